//! From a system call's number to its event. Both matches expand from the table in
//! [`bulkhead_abi::system_calls`], so a new call needs no edit here.

use bulkhead_abi::codes::{ErrorCode, ReturnCode};
use bulkhead_abi::service::Reply;

use crate::OpenWindow;
use crate::clock::Clock;
use crate::hardware::Hardware;
use crate::tables::Partition;

const INSTRUCTION_SIZE: u64 = 4;

/// All that a direct system call knows of its caller.
#[derive(Clone, Copy)]
pub struct Caller<'a, H> {
    pub hardware: H,
    /// The partition that was last entered on this core.
    pub partition: &'a Partition,
    pub clock: &'a Clock,
}

impl<H: Hardware> Caller<'_, H> {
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

    /// The fault names the `svc` itself, and not the instruction after it.
    fn refuse_unknown_call(&mut self) {
        let pc = self.context.registers.pc.wrapping_sub(INSTRUCTION_SIZE);
        self.context.registers.pc = pc;
        self.fault(ErrorCode::IllegalRequest, pc);
    }
}
