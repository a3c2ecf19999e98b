//! What `flush_on_switch` asks of the switch margin.

use bulkhead_boards::Board;

use crate::units::Time;
use crate::{Diagnostic, System};

impl System {
    /// The last part of each switch margin, which is kept for the flush. It is 0 if there is none.
    pub fn flush_ns(&self, board: &Board) -> u64 {
        self.flush_on_switch.map_or(0, |_| board.flush_ns)
    }
}

/// An overrun would show the next partition how many lines the last one had left dirty.
pub(crate) fn uncovered(system: &System, board: &Board) -> Option<Diagnostic> {
    let (place, margin) = system.flush_on_switch.zip(system.switch_margin_ns)?;
    let least = board.switch_margin_ns + board.flush_ns;
    (margin < least).then(|| {
        let (name, margin) = (board.name, Time(margin));
        let message = format!("on {name}, a switch margin of {margin} does not cover the flush");
        let hint = format!("remove `switch_margin`, or make it {} or more", Time(least));
        Diagnostic::error(message).at(place).with_hint(hint)
    })
}
