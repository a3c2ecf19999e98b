//! `Print`. On a board that keeps time, how long it takes depends only on what the caller itself has
//! printed, and when.

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::limits::MAX_LINE_LENGTH;
use bulkhead_abi::service::Reply;
use bulkhead_abi::system_calls::Print;

use super::Outcome;
use crate::OpenWindow;
use crate::clock::Ticks;
use crate::console::Backlog;
use crate::hardware::Hardware;
use crate::user_memory::Readable;

/// A partition that never idles would leave the console only the switch margins. So after this many
/// bytes it pays for a pause of fixed length, in which the console runs.
const BYTES_PER_PAUSE: u64 = 256;
const LABEL_ALLOWANCE: u64 = 32;
/// On average; a flood is not worth more than that.
const PAUSE_INTERVAL_NS: u64 = 1_000_000;
const PAUSES_IN_A_BURST: u64 = 16;

impl<H: Hardware> OpenWindow<'_, H> {
    #[inline(never)]
    pub(super) fn print(&mut self, Print { buffer, length }: Print) -> Outcome {
        let text = match length {
            0 => None,
            _ if length > MAX_LINE_LENGTH as u64 => return Err(ReturnCode::InvalidParam),
            _ => Some(Readable::check(self.partition, buffer, length)?),
        };
        Backlog::of(self.partition).append(self.hardware, &mut *self.lock_life()?, text);
        self.context.printed = true;
        self.context.console_debt += length + LABEL_ALLOWANCE;
        if self.context.console_debt >= BYTES_PER_PAUSE {
            self.pause_for_console();
        }
        Ok(Reply::DONE)
    }

    fn pause_for_console(&mut self) {
        let (now, console) = (self.hardware.now(), &self.core.kernel.console);
        let end = now.after(2 * console.longest_turn);
        let is_due = now >= self.context.next_console_turn;
        if !is_due || end >= self.preempt_at || self.context.enabled_interrupts != 0 {
            return;
        }
        let interval = self.core.clock.ticks_in(PAUSE_INTERVAL_NS);
        let burst_start = Ticks(now.0.saturating_sub(PAUSES_IN_A_BURST * interval));
        self.context.next_console_turn =
            self.context.next_console_turn.max(burst_start).after(interval);
        self.context.console_debt = 0;
        self.announce_lines();
        console.drain_until(self.hardware, end);
        self.core.sleep_until(end);
        // An emulator in real time wakes this late, and gets next to nothing sent in a pause.
        if self.hardware.now() >= end.after(console.longest_turn) {
            console.relieve(self.hardware, self.partition, self.preempt_at);
        }
    }

    /// This writes a word that all partitions share, so it is kept for times that are padded.
    #[inline(always)]
    pub(crate) fn announce_lines(&mut self) {
        if self.context.printed {
            self.context.printed = false;
            self.core.kernel.console.announce(self.partition);
        }
    }
}
