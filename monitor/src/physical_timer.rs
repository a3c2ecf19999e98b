//! A virtual CPU's physical timer. The real one ends windows, so the guest's is emulated.

use bulkhead_abi::service::NEVER;

use crate::clock;

pub const INTERRUPT: u32 = 30;
const ENABLED: u64 = 1;
const MASKED: u64 = 2;

#[derive(Default)]
pub struct PhysicalTimer {
    control: u64,
    compare: u64,
}

impl PhysicalTimer {
    /// The tick from which it interrupts.
    pub fn deadline(&self) -> u64 {
        if self.control == ENABLED { self.compare } else { NEVER }
    }

    /// Reads or writes `CNTP_TVAL_EL0`, `CNTP_CTL_EL0` or `CNTP_CVAL_EL0`, by its `op2`.
    pub fn access(&mut self, register: u64, write: Option<u64>) -> u64 {
        let now = clock::now();
        match (register, write) {
            (0, Some(value)) => self.compare = now.wrapping_add_signed((value as i32).into()),
            (1, Some(value)) => self.control = value & (ENABLED | MASKED),
            (2, Some(value)) => self.compare = value,
            _ => {}
        }
        match register {
            0 => self.compare.wrapping_sub(now) & 0xFFFF_FFFF,
            1 => self.control | u64::from(self.control & ENABLED != 0 && now >= self.compare) << 2,
            _ => self.compare,
        }
    }
}
