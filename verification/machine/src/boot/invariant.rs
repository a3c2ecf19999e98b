//! What must hold of memory when boot publishes the state.

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::tables::List;

use super::controls::counter_hz;
use super::value::Word;
use super::{Outcome, Stop, World, require_value};
use crate::objects::{Class, Fixed, Kind, Member};
use crate::{Set, Theorem};

/// The members of the state that may start as anything but zeros.
const PREPARED: [(Kind, &str); 3] = [
    (Kind::PartitionState, "life.data"),
    (Kind::PartitionState, "orders.status"),
    (Kind::VcpuState, "mailbox.notices"),
];

impl World<'_> {
    pub fn check_invariant(&self) -> Outcome {
        let kernel = self.kernel;
        let mut pending =
            vec![(Kind::BootTable, kernel.binary.boot_table), (Kind::Kernel, kernel.shared)];
        let mut seen = Set::default();
        while let Some((kind, object)) = pending.pop() {
            if seen.insert((kind, object)) {
                self.check_object(kind, object, &mut pending)?;
            }
        }
        self.check_clock()?;
        for (_, flag) in kernel.fixed.iter().filter(|it| it.0 == Fixed::Flag) {
            let (found, wanted) = (self.read(flag.start, 1), Word::of((self.level == 2).into()));
            require_value(
                || "`ENTERED_AT_EL2`".into(),
                found,
                wanted,
                "say where the firmware is",
            )?;
        }
        self.check_contents(&seen)?;
        self.devices.check_shared()
    }

    /// In the kernel's own address space. The bytes lie in one page.
    fn read(&self, address: u64, bytes: u64) -> Word {
        let mapping = self.memory.translate(self.tables.kernel_address_space, 1, address);
        let read = |frame| self.memory.read(frame + address % PAGE_SIZE, bytes.min(8) as u32);
        mapping.map_or(Word::UNKNOWN, |it| read(it.frame))
    }

    fn field(&self, object: u64, member: &Member) -> Word {
        self.read(object + member.span.offset, member.span.bytes)
    }

    fn check_object(&self, kind: Kind, object: u64, found: &mut Vec<(Kind, u64)>) -> Outcome {
        let (objects, boot_table) = (&self.kernel.objects, self.kernel.binary.boot_table);
        if kind == Kind::Channel {
            let name = || format!("the count of the channel at {object:#x}");
            return require_value(name, self.read(object, 8), Word::of(0), "start at zero");
        }
        for member in objects.members(kind) {
            let value = self.field(object, member);
            let name = || format!("`{}` of the {kind:?} at {object:#x}", member.name);
            let require = |wanted, purpose| require_value(name, value, wanted, purpose);
            match member.class {
                Class::One(to) | Class::Optional(to, _) if value.bits != 0 => {
                    found.push((to, value.bits));
                }
                Class::List(to, _) if !objects.members(to).is_empty() => {
                    let length = self.field(object, objects.length_of(kind, member)).bits;
                    found.extend((0..length).map(|it| (to, value.bits + it * objects.size(to))));
                }
                Class::CopyOf(field) => {
                    let copied = |it| self.field(boot_table, objects.member(Kind::BootTable, it));
                    require(field.map_or(Word::of(boot_table), copied), "copy the boot table")?;
                }
                Class::Keeps(traits) | Class::Part(traits)
                    if !value.known().is_some_and(|it| traits.admits(it)) =>
                {
                    let message = format!("boot leaves {} outside its invariant", name());
                    return Err(Stop::stray(message).with("its value", value.bits));
                }
                Class::Lock => require(Word::of(0), "be free")?,
                Class::Count | Class::Plan { .. } | Class::Scheduler | Class::Ending => {
                    require(Word::of(0), "start at zero")?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// The constants from which each deadline is computed. This shares no arithmetic with the kernel.
    fn check_clock(&self) -> Outcome {
        const SECOND: u128 = 1_000_000_000;
        let (kernel, hz) = (self.kernel, u128::from(counter_hz(self.level)));
        let turn = (u128::from(kernel.board.console_turn_ns) * hz).div_ceil(SECOND);
        let epoch = kernel.objects.member(Kind::Kernel, "data.clock.epoch");
        let epoch = self.field(kernel.shared, epoch);
        if !epoch.known().is_some_and(|it| (self.now()..self.now() + hz as u64).contains(&it)) {
            let stop =
                Stop::new(Theorem::Time, "the first frame does not begin within the next second");
            return Err(stop.with("its start", epoch.bits).with("the clock", self.now()));
        }
        let constants = [
            ("clock.tickless", ((SECOND - hz) << 64) / SECOND + 1, "turn nanoseconds into ticks"),
            ("clock.ns_per_tick", (SECOND << 56) / hz + 1, "turn ticks into nanoseconds"),
            ("console.longest_turn", turn, "cover one of the console's turns on this board"),
        ];
        constants.into_iter().try_for_each(|(name, wanted, purpose)| {
            let member = kernel.objects.member(Kind::Kernel, &format!("data.{name}"));
            let found = self.field(kernel.shared, member);
            require_value(|| format!("`{name}`"), found, Word::of(wanted as u64), purpose)
        })
    }

    fn page(&self, root: u64, address: u64) -> Option<Vec<u8>> {
        self.memory.page(self.memory.translate(root, 1, address)?.frame)
    }

    fn is_prepared(&self, objects: &Set<(Kind, u64)>, address: u64) -> bool {
        PREPARED.into_iter().any(|(kind, name)| {
            let span = self.kernel.objects.member(kind, name).span;
            (span.offset..span.offset + span.bytes)
                .any(|offset| objects.contains(&(kind, address.wrapping_sub(offset))))
        })
    }

    /// Nothing that was in RAM before is left where the kernel or a partition would find it.
    fn check_contents(&self, objects: &Set<(Kind, u64)>) -> Outcome {
        let pages = |it: List| (0..it.length).step_by(PAGE_SIZE as usize);
        let fail = |message: &str, address| {
            Err(Stop::new(Theorem::Flow, message).with("the virtual address", address))
        };
        let (own, state) = (self.tables.kernel_address_space, self.tables.state);
        for address in pages(state).map(|offset| state.address + offset) {
            let Some(page) = self.page(own, address) else {
                return fail("boot leaves old contents of RAM in the kernel's state", address);
            };
            // The proof takes a context, a slot or a buffer to hold only what its owner may see.
            let mut set = (address..).zip(page).filter(|it| it.1 != 0).map(|it| it.0);
            if let Some(address) = set.find(|&it| !self.is_prepared(objects, it)) {
                return fail("boot stores data in a part of the state that starts empty", address);
            }
        }
        let trimmed = |mut page: Vec<u8>| {
            page.truncate(page.iter().rposition(|&it| it != 0).map_or(0, |last| last + 1));
            page
        };
        for it in &self.tables.partitions {
            let zeros = it.zeroed.iter().map(|&part| (part, List { address: 0, length: 0 }));
            for (part, pristine) in zeros.chain([(it.writable, it.pristine)]) {
                for offset in pages(part) {
                    let wanted = match offset < pristine.length {
                        true => self.page(own, pristine.address + offset).map(trimmed),
                        false => Some(Vec::new()),
                    };
                    let found = self.page(it.address_space, part.address + offset).map(trimmed);
                    if found.is_none() || found != wanted {
                        let message = "boot does not give a partition's memory its first contents";
                        return fail(message, part.address + offset);
                    }
                }
            }
        }
        Ok(())
    }
}
