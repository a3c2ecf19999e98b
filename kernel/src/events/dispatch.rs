//! From a system call's number to its event. Both matches expand from the table in
//! [`bulkhead_abi::system_calls`], so a new call needs no edit here.

use core::cell::Cell;

use bulkhead_abi::codes::{ErrorCode, ReturnCode};
use bulkhead_abi::service::Reply;

use crate::OpenWindow;
use crate::clock::Clock;
use crate::hardware::Hardware;
use crate::state::Context;
use crate::tables::Partition;

const INSTRUCTION_SIZE: u64 = 4;

/// All that a direct system call knows of its caller.
#[derive(Clone, Copy)]
pub struct Caller<'a, H> {
    pub hardware: H,
    /// The partition that was last entered on this core.
    pub partition: &'a Partition,
    pub clock: &'a Clock,
    pub(super) upcalls_on: &'a Cell<bool>,
    pub(super) has_handler: bool,
    pub(super) causes: u64,
}

impl<'a, H: Hardware> Caller<'a, H> {
    /// The registers in `context` are out of date while the partition runs, so they are left out.
    #[inline(always)]
    pub fn new(
        hardware: H,
        partition: &'a Partition,
        clock: &'a Clock,
        context: &'a mut Context,
    ) -> Self {
        let (has_handler, causes) = (context.upcall_registers != 0, context.causes);
        let upcalls_on = Cell::from_mut(&mut context.upcalls_on);
        Self { hardware, partition, clock, upcalls_on, has_handler, causes }
    }

    /// Runs a direct system call, given `x0` to `x2`.
    #[inline(always)]
    pub fn serve(self, number: u64, arguments: [u64; 3]) -> Reply {
        trace!(self.mark_call(number, arguments));
        macro_rules! dispatch {
            ($($name:ident $number:tt $event:ident)+) => {
                match number {
                    $($number => self.$event(arguments.into()),)+
                    _ => Err(ReturnCode::InvalidParam),
                }
            };
        }
        let reply = bulkhead_abi::for_direct_services!(dispatch).unwrap_or_else(Reply::from);
        trace!(self.mark_return(reply));
        reply
    }
}

impl<H: Hardware> OpenWindow<'_, H> {
    /// Runs any other system call, whose arguments are in the saved registers.
    #[inline(never)]
    pub(super) fn serve(&mut self, number: u64) {
        let [x0, x1, x2, ..] = self.context.registers.x;
        macro_rules! dispatch {
            ($($name:ident $number:tt $event:ident)+) => {
                match number {
                    $($number => self.$event([x0, x1, x2].into()),)+
                    _ => return self.refuse_unknown_call(),
                }
            };
        }
        let outcome = bulkhead_abi::for_full_services!(dispatch);
        self.reply(outcome.unwrap_or_else(Reply::from));
    }

    #[cfg(not(feature = "guests"))]
    fn run_guest(&self, _: bulkhead_abi::system_calls::RunGuest) -> super::Outcome {
        Err(ReturnCode::InvalidConfig)
    }

    /// The fault names the `svc` itself, and not the instruction after it.
    fn refuse_unknown_call(&mut self) {
        let pc = self.context.registers.pc.wrapping_sub(INSTRUCTION_SIZE);
        self.context.registers.pc = pc;
        self.fault(ErrorCode::IllegalRequest, pc);
    }
}
