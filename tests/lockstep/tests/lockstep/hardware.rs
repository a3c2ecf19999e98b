//! [`Hardware`] on the host. Each core is a coroutine, which pauses at almost every use of it, and
//! twice in a copy. So another core can do anything in the middle of any event.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bulkhead_abi::codes::ErrorCode;
use bulkhead_abi::guest::{Exit, GuestCpu};
use bulkhead_abi::service::{Registers, Reply, is_direct};
use bulkhead_config::limits::MAX_CORES;
use bulkhead_kernel::Context;
use bulkhead_kernel::clock::{Clock, Ticks};
use bulkhead_kernel::events::Caller;
use bulkhead_kernel::hardware::{FloatRegisters, Trap};
use bulkhead_kernel::tables::Partition;
use bulkhead_kernel::trace::{Kind, Record, digest};
use bulkhead_kernel::user_memory::{Readable, Writable};
use bulkhead_kernel::{Hardware, Kernel};
use corosensei::Yielder;
use zerocopy::{FromBytes, IntoBytes};

use crate::dma::Smmu;
use crate::memory::Memory;
use crate::snapshot::Snapshot;
use crate::uart::Uart;

const CORE_TO_CORE: u32 = 0;
const TIMER: u32 = 30;
const SPURIOUS: u32 = 1023;

/// Why a core has paused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    InKernel,
    InCopy,
    Asleep,
    /// It waits for its partition's next [`Move`].
    InPartition {
        partition: usize,
        vcpu: usize,
    },
    Halted,
}

/// What a partition does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Move {
    Call(u64, [u64; 3]),
    Fault(ErrorCode),
    /// A store that the bus will refuse later.
    BadStore,
    Compute,
}

#[derive(Default)]
pub struct Chip {
    pub now: u64,
    pub cores: [CoreState; MAX_CORES],
    /// The interrupts that devices are asserting.
    pub asserted: BTreeSet<u16>,
    /// The core to which each unmasked interrupt goes.
    pub routes: BTreeMap<u16, usize>,
    pub smmu: Smmu,
    pub records: Vec<Record>,
    /// One for each record, if it can end an event.
    pub snapshots: Vec<Option<Snapshot>>,
    pub is_unwatched: bool,
    /// The core that is stopping the others.
    stopper: Option<usize>,
    /// Without one, the console takes every byte at once.
    pub uart: Option<Uart>,
    /// The bytes that the console has taken.
    pub console: Vec<u8>,
    /// What each virtual CPU left in its floating-point registers since it started.
    pub floats: BTreeMap<(u8, u8), u128>,
}

#[derive(Default)]
pub struct CoreState {
    pub timer: u64,
    pub is_signalled: bool,
    has_bus_error: bool,
    pub root: u64,
    pub vcpu: u64,
    pub floats: FloatRegisters,
    /// The record of the window that it last came to.
    pub window: Record,
    /// The address and bytes of what the call in progress has copied.
    copied: Option<(u64, Vec<u8>)>,
}

impl Chip {
    pub fn pending(&self, core: usize) -> Option<u32> {
        let device = self.asserted.iter().find(|id| self.routes.get(id) == Some(&core));
        let signal = self.cores[core].is_signalled.then_some(CORE_TO_CORE);
        let timer = (self.now >= self.cores[core].timer).then_some(TIMER);
        signal.or(timer).or(device.map(|&id| id.into()))
    }
}

#[derive(Clone, Copy)]
pub struct HostCore<'a> {
    pub memory: &'a Memory,
    pub chip: &'a RefCell<Chip>,
    pub kernel: &'a Kernel,
    pub number: usize,
    /// `None` during the boot, when only one core runs.
    pub yielder: Option<&'a Yielder<Move, Pause>>,
}

impl HostCore<'_> {
    fn pause(self, pause: Pause) -> Move {
        self.yielder.map_or(Move::Compute, |yielder| yielder.suspend(pause))
    }

    fn park_if_stopping(self) {
        while self.chip.borrow().stopper.is_some_and(|core| core != self.number) {
            self.pause(Pause::Halted);
        }
    }

    fn own<T>(self, use_it: impl FnOnce(&mut CoreState) -> T) -> T {
        use_it(&mut self.chip.borrow_mut().cores[self.number])
    }

    fn load(self, address: u64, length: usize) -> Vec<u8> {
        let bytes = self.memory.read(self.own(|core| core.root), address, length);
        bytes.unwrap_or_else(|| panic!("the kernel reads {address:#x}, which its caller may not"))
    }

    fn store(self, address: u64, bytes: &[u8]) {
        let stored = self.memory.write(self.own(|core| core.root), address, bytes);
        stored
            .unwrap_or_else(|| panic!("the kernel writes {address:#x}, which its caller may not"));
    }

    /// Calls `copy` with the offset and length of each half.
    fn in_halves(self, length: u64, mut copy: impl FnMut(usize, usize)) {
        let half = length as usize / 16 * 8;
        for (offset, length) in [(0, half), (half, length as usize - half)] {
            self.pause(Pause::InCopy);
            copy(offset, length);
        }
    }

    fn change_floats(self, partition: &Partition) {
        let chip = &mut *self.chip.borrow_mut();
        let (core, value) = (&mut chip.cores[self.number], 1 + chip.records.len() as u128);
        core.floats.v = [value; 32];
        chip.floats.insert((partition.index as u8, core.vcpu as u8), value);
    }

    fn call_directly(self, caller: Caller<'_, Self>, number: u64, arguments: [u64; 3]) -> Reply {
        let [_, buffer, _] = arguments;
        self.own(|core| core.copied = None);
        let reply = caller.serve(number, arguments);
        if let Some((address, _)) = self.own(|core| core.copied.take()) {
            assert_eq!(address, buffer, "the kernel used another buffer than its caller's");
        }
        reply
    }
}

fn words_of(bytes: &[u8]) -> impl Iterator<Item = u64> {
    bytes.chunks(8).map(|chunk| {
        let mut word = [0; 8];
        word[..chunk.len()].copy_from_slice(chunk);
        u64::from_le_bytes(word)
    })
}

impl Hardware for HostCore<'_> {
    fn now(self) -> Ticks {
        self.pause(Pause::InKernel);
        Ticks(self.chip.borrow().now)
    }

    fn set_timer(self, at: Ticks) {
        self.own(|core| core.timer = at.0);
    }

    fn sleep(self) {
        while self.chip.borrow().pending(self.number).is_none() {
            self.pause(Pause::Asleep);
        }
    }

    fn relax(self) {
        self.park_if_stopping();
        self.pause(Pause::InKernel);
    }

    fn take_interrupt(self) -> u32 {
        self.park_if_stopping();
        let id = self.chip.borrow().pending(self.number);
        self.own(|core| core.is_signalled = false);
        id.unwrap_or(SPURIOUS)
    }

    fn enable_interrupt(self, id: u16, core: usize) {
        self.chip.borrow_mut().routes.insert(id, core);
    }

    fn disable_interrupts(self, ids: &[u16]) {
        self.chip.borrow_mut().routes.retain(|id, _| !ids.contains(id));
    }

    fn interrupt_core(self, core: usize) {
        self.chip.borrow_mut().cores[core].is_signalled = true;
        self.pause(Pause::InKernel);
    }

    fn stop_other_cores(self) {
        self.chip.borrow_mut().stopper.get_or_insert(self.number);
        self.park_if_stopping();
        let cores = 0..self.kernel.tables.cores as usize;
        cores.filter(|&core| core != self.number).for_each(|core| self.interrupt_core(core));
    }

    fn take_bus_error(self) -> bool {
        self.own(|core| std::mem::take(&mut core.has_bus_error))
    }

    fn set_bus_master(self, slot: u32, is_on: bool) {
        self.pause(Pause::InKernel);
        let masters = &mut self.chip.borrow_mut().smmu.masters;
        _ = if is_on { masters.insert(slot) } else { masters.remove(&slot) };
    }

    fn take_stray(self) -> Option<(u32, u64)> {
        let (partition, _) = self.own(|core| core.window.owner).unwrap();
        let partition = &self.kernel.tables.partitions()[usize::from(partition)];
        assert!(partition.hears_strays != 0, "a partition uses a queue that it does not share");
        self.pause(Pause::InKernel);
        self.chip.borrow_mut().smmu.queue.pop_front()
    }

    fn enter_partition(self, partition: &Partition, vcpu: u64) {
        self.own(|core| (core.root, core.vcpu) = (partition.address_space, vcpu));
    }

    fn flush(self, kernel_address_space: u64) {
        self.own(|core| core.root = kernel_address_space);
    }

    fn load_floats(self, registers: &FloatRegisters) {
        self.own(|core| core.floats = *registers);
    }

    fn save_floats(self, registers: &mut FloatRegisters) {
        *registers = self.own(|core| core.floats);
    }

    fn run(self, context: &mut Context, partition: &Partition, clock: &Clock) -> Trap {
        self.check_entry(partition, clock);
        self.change_floats(partition);
        let vcpu = self.own(|core| core.vcpu) as usize;
        while self.chip.borrow().pending(self.number).is_none() {
            match self.pause(Pause::InPartition { partition: partition.index as usize, vcpu }) {
                Move::Call(number, arguments) => {
                    context.registers.x[..3].copy_from_slice(&arguments);
                    if !is_direct(number) {
                        return Trap::Service(number);
                    }
                    let caller = Caller::new(self, partition, clock, context);
                    let reply = self.call_directly(caller, number, arguments);
                    context.registers.x[..2].copy_from_slice(&[reply.status, reply.value]);
                }
                Move::Fault(code) => return Trap::Fault { code, address: 0 },
                Move::BadStore => self.own(|core| core.has_bus_error = true),
                Move::Compute => {}
            }
        }
        Trap::Interrupt
    }

    fn pick<T>(self, items: &[T], number: u64) -> Option<&T> {
        items.get(number as usize)
    }

    fn copy_in(self, from: Readable, to: &[AtomicU64]) {
        assert!(from.length() <= size_of_val(to) as u64);
        let mut copied = Vec::new();
        self.in_halves(from.length(), |offset, length| {
            let bytes = self.load(from.address() + offset as u64, length);
            let places = to[offset / 8..].iter();
            places.zip(words_of(&bytes)).for_each(|(place, word)| place.store(word, Relaxed));
            copied.extend(bytes);
        });
        self.own(|core| core.copied = Some((from.address(), copied)));
    }

    fn copy_out(self, from: &[AtomicU64], to: Writable) {
        assert!(to.length() <= size_of_val(from) as u64);
        let mut copied = Vec::new();
        self.in_halves(to.length(), |offset, length| {
            for word in &from[offset / 8..][..length.div_ceil(8)] {
                copied.extend_from_slice(&word.load(Relaxed).to_le_bytes());
            }
            copied.truncate(offset + length);
            self.store(to.address() + offset as u64, &copied[offset..]);
        });
        self.own(|core| core.copied = Some((to.address(), copied)));
    }

    fn load_registers(self, from: Readable, to: &mut Registers) {
        let bytes = self.load(from.address(), size_of::<Registers>());
        let Registers { x, sp, pc, flags, thread_pointer } = to;
        let registers = x.iter_mut().chain([sp, pc, flags, thread_pointer]);
        registers.zip(words_of(&bytes)).for_each(|(register, word)| *register = word);
    }

    fn store_registers(self, from: &Registers, to: Writable) {
        let registers =
            from.x.iter().chain([&from.sp, &from.pc, &from.flags, &from.thread_pointer]);
        self.store(to.address(), &registers.flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>());
    }

    fn zero(self, pages: Writable) {
        self.pause(Pause::InKernel);
        self.store(pages.address(), &vec![0; pages.length() as usize]);
    }

    fn with_copy_of<T, E>(
        self,
        record: Writable,
        work: impl FnOnce(&mut GuestCpu) -> Result<T, E>,
    ) -> Result<T, E> {
        let bytes = self.load(record.address(), record.length() as usize);
        let mut cpu = GuestCpu::read_from_bytes(&bytes).unwrap();
        let result = work(&mut cpu)?;
        self.store(record.address(), cpu.as_bytes());
        Ok(result)
    }

    fn run_guest(self, cpu: &mut GuestCpu, space: u64, vcpu: u64, _: bool) -> Exit {
        let (root, entered_vcpu) = self.own(|core| (core.root, core.vcpu));
        let entered = self.kernel.tables.partitions().iter().find(|it| it.address_space == root);
        assert_eq!((space, vcpu), (entered.unwrap().guest_address_space, entered_vcpu));
        assert!(space != 0 && cpu.is_valid(), "the kernel runs a guest that it should refuse");
        self.pause(Pause::InKernel);
        if self.chip.borrow().pending(self.number).is_some() { Exit::Interrupt } else { Exit::Trap }
    }

    fn clean(self, _: Writable) {}

    fn try_send(self, byte: u8) -> bool {
        if self.chip.borrow().uart.is_some() {
            self.pause(Pause::InKernel);
        }
        let chip = &mut *self.chip.borrow_mut();
        let is_taken = chip.uart.as_mut().is_none_or(|uart| uart.try_take(chip.now));
        chip.console.extend(is_taken.then_some(byte));
        is_taken
    }

    fn record(self, mut record: Record) {
        let chip = &mut *self.chip.borrow_mut();
        match (record.kind, record.owner, &chip.cores[self.number].copied) {
            // The model is to judge the bytes that the partition gave or got, not the kernel's word.
            (Kind::Message, _, Some((_, bytes))) => {
                record.words[0] = digest(words_of(bytes), bytes.len() as u64);
            }
            (Kind::OpenWindow, ..) => chip.cores[self.number].window = record,
            (Kind::Stray, Some((partition, _)), _) => {
                assert!(
                    chip.smmu.culprits.contains(&partition.into()),
                    "another's stray is blamed"
                );
            }
            (Kind::TryToStart, Some(vcpu), _) => drop(chip.floats.remove(&vcpu)),
            _ => {}
        }
        // A bus error is found half way through the closing of a window.
        let is_watched = !chip.is_unwatched
            && !matches!(record.kind, Kind::Call | Kind::Message | Kind::Life | Kind::BusError);
        let snapshot = || {
            Snapshot::take(self.kernel, self.memory, self.number, &chip.routes, &chip.smmu.masters)
        };
        chip.snapshots.push(is_watched.then(snapshot));
        chip.records.push(Record { core: self.number as u8, ..record });
    }
}
