//! Follows the bytes of a message between the caller's buffer and a slot.
//!
//! Each store to either must lie within the message, and must store what was loaded from the same
//! place in the other. Two ghosts say which places have had their store. They step by a constant in
//! each round of a copy, so its loop needs no more of an invariant than a pointer does.

use bulkhead_a64::{Values, ones};

use super::{Seen, Word};
use crate::Theorem::Refinement;
use crate::decide::{Effort, follows};
use crate::run::state::{Ghost, Location};
use crate::run::step::Step;
use crate::term::Term;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// At this address of the caller's.
    Buffer(Term),
    /// Which one is in the trace.
    Slot,
    /// The running partition's initial data.
    Pristine,
}

/// Some bytes at an offset in a message's text.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub end: End,
    pub offset: Term,
    pub bytes: u32,
}

impl Step<'_, '_> {
    /// `value` is an unknown that stands for this load alone.
    pub fn loaded_text(&mut self, piece: Piece, value: Term) -> Term {
        self.run.pieces.insert(value, piece);
        value
    }

    pub fn stored_text(&mut self, to: Piece, value: Term) {
        let Some(trace) = &self.state.mode.trace else { return self.stored_to_page(to, value) };
        let (terms, [_, address, size]) = (self.terms, self.run.arguments);
        let (source, length) = match to.end {
            End::Slot => (End::Buffer(address), Some(size)),
            _ => (End::Slot, trace.iter().find_map(|it| it.loaded(Word::Length))),
        };
        let from =
            self.run.pieces.get(&value).filter(|it| (it.end, it.bytes) == (source, to.bytes));
        let is_copy = from.map_or(Term::FALSE, |from| terms.equal(from.offset, to.offset));
        let is_within = length
            .filter(|_| [End::Slot, End::Buffer(address)].contains(&to.end))
            .map_or(Term::FALSE, |length| terms.fits(to.offset, to.bytes.into(), length));
        let is_committed = trace.iter().any(Seen::is_commit);
        self.require(Refinement, is_copy, "a byte of a message is not the same byte of its source");
        self.require(Refinement, is_within, "a copy stores to a byte outside its message");
        self.check(Refinement, !is_committed, "a copy goes on after its count is stored");
        if to.end != End::Slot {
            self.note(Ghost::Delivered, true);
        }
        self.cover(to.offset, to.bytes);
    }

    /// Adds some bytes to those that [`Ghost::Covered`] and [`Ghost::Ahead`] stand for. It may leave any
    /// out. The caller requires that they lie in a buffer, so no sum here wraps.
    pub fn cover(&mut self, offset: Term, bytes: u32) {
        let (terms, covered) = (self.terms, self.ghost(Ghost::Covered));
        let offset = self.state.known.resolve(terms, offset);
        let gap = terms.value(terms.subtract(offset, covered)).filter(|&it| it < 64);
        let (covered, ahead) = match (gap, terms.value(self.ghost(Ghost::Ahead))) {
            (Some(gap), Some(ahead)) => {
                let ahead = ahead | ones(bytes) << gap;
                let joined = ahead.trailing_ones();
                (terms.plus(covered, joined.into()), ahead.checked_shr(joined).unwrap_or(0))
            }
            _ => {
                let adjoins = terms.at_most(offset, covered);
                let adjoins = follows(terms, &self.state.known, adjoins, Effort::Goal);
                (if adjoins { terms.plus(offset, bytes.into()) } else { covered }, 0)
            }
        };
        self.state.set(Location::Ghost(Ghost::Covered), covered);
        self.state.set(Location::Ghost(Ghost::Ahead), terms.word(ahead));
    }
}
