//! `Print`. On a board that keeps time, how long it takes depends only on what the caller itself has
//! printed, and when.

use bulkhead_abi::codes::ReturnCode;
use bulkhead_abi::limits::MAX_LINE_LENGTH;
use bulkhead_abi::service::Reply;
use bulkhead_abi::system_calls::Print;
use bulkhead_abi::tables::MESSAGE_HEADER_SIZE;

use super::Outcome;
use crate::OpenWindow;
use crate::clock::Ticks;
use crate::console::{Backlog, LEAST_BYTES_PER_TURN};
use crate::hardware::Hardware;
use crate::user_memory::Readable;

/// At worst, a line takes one turn to choose, one to fetch, one for its label, and one for every so
/// many bytes of text.
const TURNS_PER_LINE: u64 = 3;
/// A partition that never idles would leave the console only the ends of its windows. So after this
/// many bytes it pays for a pause of fixed length, in which the console runs.
const BYTES_PER_PAUSE: u32 = 256;
const LABEL_ALLOWANCE: u32 = 32;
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
        if self.is_past_cutoff() {
            trace!(self.mark(PutOff));
            return Err(ReturnCode::Again);
        }
        Backlog::of(self.partition).append(self.hardware, &mut *self.lock_life()?, text);
        self.owe_console(length);
        self.context.console_debt =
            self.context.console_debt.saturating_add(length as u32 + LABEL_ALLOWANCE);
        if self.context.console_debt >= BYTES_PER_PAUSE {
            self.pause_for_console();
        }
        Ok(Reply::DONE)
    }

    /// A short margin has no room for a turn, so the author of a line makes room at its own cost. It
    /// owes the most that the line could take, since what it does take depends on other partitions.
    pub(super) fn owe_console(&mut self, length: u64) {
        let turns = TURNS_PER_LINE + length.div_ceil(LEAST_BYTES_PER_TURN);
        // A buffer that is full of empty lines needs no more.
        let most = TURNS_PER_LINE * self.partition.console.length / MESSAGE_HEADER_SIZE;
        self.context.turns_owed = (u64::from(self.context.turns_owed) + turns).min(most) as u32;
        self.context.printed = true;
        self.preempt_at = self.preempt_at.min(self.core.clock.cutoff);
    }

    /// Takes one turn that is owed from the end of the window that is opening.
    #[inline(always)]
    pub(super) fn pay_console(&mut self) {
        if self.context.turns_owed != 0 {
            self.context.turns_owed -= 1;
            self.preempt_at = self.preempt_at.min(self.core.clock.cutoff);
        }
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
