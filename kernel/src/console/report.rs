//! What the health monitor has to say. Putting it into words takes longer than a switch margin, so
//! it waits in the partition's console buffer as numbers.

use bulkhead_abi::codes::{Action, ErrorCode};

use super::Line;

pub struct Report {
    pub error: ErrorCode,
    pub action: Action,
    pub address: u64,
    pub pc: u64,
}

impl Report {
    /// No report's text is longer.
    pub const LONGEST_TEXT: u64 = 128;

    pub(super) fn pack(&self) -> [u64; 4] {
        [self.error as u64, self.action as u64, self.address, self.pc]
    }

    /// `None` if the words were being overwritten.
    pub(super) fn unpack([error, action, address, pc]: [u64; 4]) -> Option<Self> {
        let (error, action) = (ErrorCode::from_number(error)?, Action::from_number(action)?);
        Some(Self { error, action, address, pc })
    }

    pub(super) fn write(&self, partition: &[u8], line: &mut Line) {
        line.by_kernel().text(b"fault in ").text(partition);
        line.text(b": ").text(self.error.name().as_bytes());
        line.text(b", address ").hex(self.address).text(b", pc ").hex(self.pc);
        line.text(b": ").text(self.action.name().as_bytes()).end();
    }
}
