//! The rules for the devices that the kernel drives, and for its statics.

use bulkhead_a64::{Operator, Values};
use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_boards::{InterruptController, PcieHost};

use super::access::{Access, NOT_OWN, UNLOCKED};
use super::place::Located;
use super::state::Ghost;
use super::step::Step;
use crate::Theorem::{Footprints, Safety};
use crate::objects::{Fixed, Kind};
use crate::term::{Label, Term};

const CONTROL: u64 = 0;
const SET_ENABLE: u64 = 0x100;
const CLEAR_ENABLE: u64 = 0x180;
const V2_TARGETS: u64 = 0x800;
const V2_SOFTWARE_INTERRUPT: u64 = 0xF00;
const V2_ACKNOWLEDGE: u64 = 0x0C;
const V2_END_OF_INTERRUPT: u64 = 0x10;
const V3_ROUTES: u64 = 0x6000;

impl Step<'_, '_> {
    /// `offset` is from the start of the device or the static.
    pub(super) fn fixed(&mut self, fixed: Fixed, offset: Term, access: Access) -> Term {
        self.require_aligned(access.address, access.bytes.into());
        let is_memory = matches!(fixed, Fixed::Ending | Fixed::Flag);
        self.check(
            Safety,
            is_memory || !access.order.exclusive,
            "an exclusive access is made to a device",
        );
        let label = match (fixed, access.stored) {
            (Fixed::Ending, _) => return self.ending(access),
            (Fixed::Uart, _) => Label::FOREIGN,
            (Fixed::Flag, None) => Label::PUBLIC,
            // The rest of the controller tells of other partitions' devices.
            (Fixed::Distributor, None) if self.terms.value(offset) == Some(CONTROL) => {
                Label::PUBLIC
            }
            (Fixed::CoreInterface, None) if self.terms.value(offset) == Some(V2_ACKNOWLEDGE) => {
                Label::PUBLIC
            }
            (Fixed::Distributor | Fixed::CoreInterface, None) => Label::FOREIGN,
            (Fixed::Flag, Some(_)) => {
                self.check(Footprints, false, "the kernel changes what only boot may set");
                Label::PUBLIC
            }
            (Fixed::Distributor, Some(value)) => {
                let goal = self.is_own_interrupt(offset, value, access.bytes);
                self.require(Footprints, goal, "the kernel changes an interrupt that is not the partition's, or interrupts several cores");
                Label::PUBLIC
            }
            (Fixed::CoreInterface, Some(_)) => {
                let goal = self.terms.is(offset, V2_END_OF_INTERRUPT);
                self.require(
                    Footprints,
                    goal,
                    "the kernel changes a control that only boot may set",
                );
                Label::PUBLIC
            }
            (Fixed::Strays | Fixed::PcieConfiguration, _) => {
                let hears_strays = self.state.mode.locks.iter().any(|it| it.0 == Kind::Kernel);
                if fixed == Fixed::Strays || hears_strays {
                    self.check(Footprints, hears_strays, UNLOCKED);
                } else {
                    let goal = self.is_own_function(offset);
                    self.require(Footprints, goal, NOT_OWN);
                }
                self.require_visible_store(access);
                Label::OWN
            }
        };
        self.anything("a device's register", label, access)
    }

    /// That a store to the distributor is about just the interrupt whose id was last read from the
    /// partition's table, or signals just the core that a mailbox named.
    fn is_own_interrupt(&mut self, offset: Term, value: Term, bytes: u32) -> Term {
        let terms = self.terms;
        let bit =
            |position| terms.bits(terms.apply(Operator::ShiftLeft, terms.word(1), position), 0, 32);
        let is_at = |start, index, size| {
            terms.both(
                terms.truth(u64::from(bytes) == size),
                terms.equal(offset, terms.scaled(terms.word(start), index, size)),
            )
        };
        let is_v2 =
            matches!(self.run.kernel.board.interrupt_controller, InterruptController::GicV2 { .. });
        if is_v2 && terms.value(offset) == Some(V2_SOFTWARE_INTERRUPT) {
            let core = terms.bits(terms.plus(self.ghost(Ghost::Notified), u64::MAX), 0, 3);
            let is_one_core = terms.equal(value, terms.times(bit(core), 1 << 16));
            return terms.either(is_one_core, terms.truth(self.state.mode.has_ended));
        }
        let id = self.ghost(Ghost::Interrupt);
        let [enables, disables] =
            [SET_ENABLE, CLEAR_ENABLE].map(|start| is_at(start, terms.bits(id, 5, 5), 4));
        let switches = terms
            .both(terms.either(enables, disables), terms.equal(value, bit(terms.bits(id, 0, 5))));
        let (start, size) = if is_v2 { (V2_TARGETS, 1) } else { (V3_ROUTES, 8) };
        let is_listed = terms.both(
            terms.truth(self.state.mode.window.is_some()),
            terms.at_most(id, terms.word(u16::MAX.into())),
        );
        terms.both(is_listed, terms.either(switches, is_at(start, terms.bits(id, 0, 10), size)))
    }

    /// That an offset in the configuration space is in the page of one of the partition's devices.
    fn is_own_function(&mut self, offset: Term) -> Term {
        let terms = self.terms;
        for &slot in terms.leaves(offset).iter() {
            if let Some((Kind::PcieDevice, member, device)) = self.run.origin(slot)
                && let Located::In(place) = self.run.locate(device)
                && member.name == "slot"
                && self.is_own(place)
            {
                let within =
                    terms.scaled(offset, slot, PcieHost::configuration_offset(1).wrapping_neg());
                return terms.below(within, terms.word(PAGE_SIZE));
            }
        }
        Term::FALSE
    }
}
