//! What EL2 may load and store: the stack, the constants, and its part of the interrupt controller.

use bulkhead_a64::system::*;
use bulkhead_a64::{Order, Values};
use bulkhead_abi::guest::entry::TIMER_ID;
use bulkhead_boards::InterruptController::{GicV2, GicV3};

use super::Note;
use super::controls::Class;
use crate::STACK_BYTES;
use crate::Theorem::{Footprints, Safety};
use crate::objects::Kind;
use crate::run::access::Access;
use crate::run::place::Located;
use crate::run::step::{Step, Stop};
use crate::term::{Term, Traits};

/// The offsets in a GICv2's `GICH`, and the system registers that a GICv3 has for the same.
const VIRTUAL_INTERFACE: [(u64, SystemRegister, Class); 7] = [
    (0x000, ICH_HCR_EL2, Class::InterfaceSwitch),
    (0x008, ICH_VMCR_EL2, Class::Interface),
    (0x0F0, ICH_AP0R0_EL2, Class::Interface),
    (0x100, ICH_LR0_EL2, Class::List),
    (0x104, ICH_LR1_EL2, Class::List),
    (0x108, ICH_LR2_EL2, Class::List),
    (0x10C, ICH_LR3_EL2, Class::List),
];
/// The offsets in a core's own bank that unmask and mask its interrupts.
const ENABLES: [u64; 2] = [0x100, 0x180];
/// A redistributor has two of these, and the second is its core's bank.
const FRAME: u64 = 0x1_0000;
/// `GICR_TYPER`, and its bit for the last redistributor.
const TYPE: u64 = 8;
const IS_LAST: u64 = 1 << 4;

impl Step<'_, '_> {
    pub(in crate::run) fn access_at_el2(&mut self, access: Access) -> Result<Term, Stop> {
        let (terms, kernel) = (self.terms, self.run.kernel);
        self.check(Safety, access.order == Order::default(), "EL2 makes an atomic access");
        match self.run.locate(access.address) {
            Located::In(place) if place.kind == Kind::Stack => {
                return Ok(self.words(Kind::Stack, place.offset, STACK_BYTES, access));
            }
            Located::Cases(condition) => return Err(Stop::Cases(condition)),
            _ => {}
        }
        let known = terms.value(access.address).and_then(|address| {
            let constant = || kernel.binary.read(address, access.bytes);
            let fixed = constant().or_else(|| self.redistributor_type(address, access.bytes));
            let loaded = fixed.filter(|_| access.stored.is_none()).map(|it| terms.word(it));
            loaded.or_else(|| self.virtual_interface(address, access))
        });
        match (known, access.stored) {
            (Some(value), _) => Ok(value),
            (None, Some(value)) if access.bytes == 4 => {
                self.switch_timer_line(access.address, value);
                Ok(value)
            }
            _ => self.forbid(Safety, "EL2 touches what is not the switch's"),
        }
    }

    /// `MPIDR_EL1`, which at EL2 is the real one.
    pub(super) fn affinity(&self) -> Term {
        let (terms, cores) = (self.terms, self.run.kernel.board.cores);
        let of = |core: usize| terms.word(1 << 31 | cores[core]);
        let choose =
            |rest, core| terms.select(terms.is(self.run.core, core as u64), of(core), rest);
        (1..cores.len()).rev().fold(of(0), choose)
    }

    /// As in boot, the redistributors lie in the order of the board's cores.
    fn redistributor_type(&self, address: u64, bytes: u32) -> Option<u64> {
        let board = self.run.kernel.board;
        let GicV3 { redistributors, .. } = board.interrupt_controller else { return None };
        let offset = address.checked_sub(redistributors)?;
        let core = (offset / (2 * FRAME)) as usize;
        let affinity =
            board.cores.get(core).filter(|_| offset % (2 * FRAME) == TYPE && bytes == 8)?;
        let last = if core + 1 == board.cores.len() { IS_LAST } else { 0 };
        Some((affinity >> 32 << 24 | affinity & 0xFF_FFFF) << 32 | last)
    }

    fn virtual_interface(&mut self, address: u64, access: Access) -> Option<Term> {
        let gic = self.run.kernel.board.virtual_gic.filter(|_| access.bytes == 4)?;
        let &(_, register, class) =
            VIRTUAL_INTERFACE.iter().find(|it| gic.control + it.0 == address)?;
        let Some(value) = access.stored else {
            return Some(self.read_switched(register, class, Traits::of_bytes(4)));
        };
        self.write_switched(register, class, value);
        self.remember(Note::InterfaceIsComplete, 0);
        Some(value)
    }

    /// The only other store that EL2 may make masks or unmasks this core's virtual timer.
    fn switch_timer_line(&mut self, address: Term, value: Term) {
        let terms = self.terms;
        let bank = match self.run.kernel.board.interrupt_controller {
            GicV2 { distributor, .. } => terms.word(distributor),
            GicV3 { redistributors, .. } => {
                terms.scaled(terms.word(redistributors + FRAME), self.run.core, 2 * FRAME)
            }
        };
        let offset = terms.subtract(address, bank);
        let [unmasks, masks] = ENABLES.map(|it| terms.is(offset, it));
        self.require(Safety, terms.either(unmasks, masks), "EL2 touches what is not the switch's");
        let failure = "EL2 changes an interrupt that is not the virtual timer's";
        self.require(Footprints, terms.is(value, 1 << TIMER_ID), failure);
        self.state.set(Note::TimerLine.location(), offset);
    }
}
