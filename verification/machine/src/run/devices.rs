//! The rules for the devices that the kernel drives, and for its statics.

use super::access::Access;
use super::step::Step;
use crate::Theorem::{Footprints, Safety};
use crate::objects::Fixed;
use crate::term::{Label, Term};

const CONTROL: u64 = 0;
const V2_ACKNOWLEDGE: u64 = 0x0C;
const V2_END_OF_INTERRUPT: u64 = 0x10;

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
        let is_whole = fixed != Fixed::CoreInterface || access.bytes == 4;
        self.check(Safety, is_whole, "part of a register of the interrupt controller is touched");
        let label = match (fixed, access.stored) {
            (Fixed::Ending, _) => return self.ending(access),
            (Fixed::Uart, _) => Label::FOREIGN,
            (Fixed::Flag, None) => return self.run.entered_at_el2,
            // The rest of the controller tells of other partitions' devices.
            (Fixed::Distributor, None) if self.terms.value(offset) == Some(CONTROL) => {
                Label::PUBLIC
            }
            (Fixed::CoreInterface, None) if self.terms.value(offset) == Some(V2_ACKNOWLEDGE) => {
                let taken = self.anything("an interrupt", Label::PUBLIC, access);
                self.run.take_interrupt(self.state, taken);
                return taken;
            }
            (Fixed::Distributor, None) => Label::FOREIGN,
            // Reading some of these takes an interrupt.
            (Fixed::CoreInterface, None) => {
                self.check(Footprints, false, "the kernel reads a register that has no rule");
                Label::FOREIGN
            }
            (Fixed::Flag, Some(_)) => {
                self.check(Footprints, false, "the kernel changes what only boot may set");
                Label::PUBLIC
            }
            (Fixed::Distributor, Some(value)) => {
                self.store_to_distributor(offset, value, access.bytes);
                Label::PUBLIC
            }
            (Fixed::CoreInterface, Some(value)) => {
                self.run.end_interrupt(self.state, value);
                let goal = self.terms.is(offset, V2_END_OF_INTERRUPT);
                self.require(
                    Footprints,
                    goal,
                    "the kernel changes a control that only boot may set",
                );
                Label::PUBLIC
            }
            (Fixed::Strays, _) => return self.queue_of_strays(access),
            (Fixed::PcieConfiguration, _) => return self.configuration(offset, access),
        };
        self.anything("a device's register", label, access)
    }
}
