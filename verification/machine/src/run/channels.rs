//! The rules for a channel's counts and slots.

use bulkhead_a64::Values;
use bulkhead_abi::tables::{CACHE_LINE, MESSAGE_HEADER_SIZE, PortKind};

use super::access::{Access, NOT_OWN, OUTSIDE, UNLOCKED};
use super::place::Place;
use super::refinement::{End, Piece, Seen, Word};
use super::state::{Ghost, Location};
use super::step::{Step, Stop};
use crate::Theorem::{Flow, Footprints, Refinement, Safety};
use crate::objects::Kind;
use crate::term::{Label, Term};

/// Where the first slot's stamp lies in a channel.
const STAMP: u64 = CACHE_LINE + 8;

impl Step<'_, '_> {
    /// The port that an object was reached through, and the field.
    fn port(&mut self, place: Place) -> Result<(Term, bool), Stop> {
        match self.run.origin(place.root) {
            Some((Kind::Port, member, port)) if self.is_own(place) => {
                Ok((port, member.name == "state"))
            }
            _ => self.forbid(Footprints, NOT_OWN),
        }
    }

    /// Requires that a port is of one of these kinds, and locked.
    fn require_writer(&mut self, port: Term, kinds: &[PortKind], access: Access) {
        let kind = self.run.field(Kind::Port, "kind", port);
        let goal = !self.terms.all(kinds.iter().map(|&it| !self.terms.is(kind, it as u64)));
        self.require(Flow, goal, "a channel is changed from the wrong end");
        self.require_not_ended();
        self.check(
            Footprints,
            self.holds(Kind::PortState, self.run.field(Kind::Port, "state", port)),
            UNLOCKED,
        );
        self.require_visible_store(access);
    }

    pub fn received(&mut self, place: Place, access: Access) -> Result<Term, Stop> {
        let (port, is_own_end) = self.port(place)?;
        if access.stored.is_some() {
            self.check(Flow, is_own_end, "a channel is changed from the wrong end");
            self.require_writer(port, &[PortKind::QueuingDestination], access);
            self.publish(access);
        }
        if is_own_end {
            let kind = self.run.field(Kind::Port, "kind", port);
            let receives = self.terms.is(kind, PortKind::QueuingDestination as u64);
            self.require(Refinement, receives, "a port that receives nothing has its count used");
        }
        let is_ordered = access.order.ordered || self.holds(Kind::PortState, place.object);
        self.check(
            Footprints,
            is_ordered,
            "a count is read with neither its lock nor acquire order",
        );
        self.state.saw(Seen::Port(port));
        Ok(self.channel_word("a count of received messages", Word::Received, access))
    }

    pub fn channel(&mut self, place: Place, access: Access) -> Result<Term, Stop> {
        use PortKind::{BlockingSource, OverwritingSource, SamplingSource};
        let (terms, (port, _)) = (self.terms, self.port(place)?);
        self.state.saw(Seen::Port(port));
        if access.stored.is_some() {
            self.require_writer(port, &[SamplingSource, OverwritingSource, BlockingSource], access);
        }
        let Some((slot, offset)) = self.run.slot(port, place.offset) else {
            self.require_within(place.offset, 0, terms.word(8), access);
            self.publish(access);
            if access.stored.is_none() {
                let unfenced = self.ghost(Ghost::Unfenced);
                self.state.set(Location::Ghost(Ghost::Unchecked), unfenced);
                if access.order.ordered {
                    self.note(Ghost::Acquired, true);
                }
            }
            return Ok(self.channel_word("a count of written messages", Word::Written, access));
        };
        self.require(Safety, terms.below(slot, self.run.field(Kind::Port, "slots", port)), OUTSIDE);
        let extent =
            terms.plus(self.run.field(Kind::Port, "max_message_size", port), MESSAGE_HEADER_SIZE);
        self.require_within(offset, CACHE_LINE, extent, access);
        if access.stored.is_some() {
            self.require_ghost(
                Ghost::Fenced,
                1,
                "a slot is written with no barrier after the count that gave it up",
            );
        } else {
            self.require_ghost(Ghost::Acquired, 1, "a slot is read without acquiring its count");
            self.note(Ghost::Unfenced, true);
            self.note(Ghost::Unchecked, true);
        }
        self.state.saw(Seen::Slot { number: slot, is_written: access.stored.is_some() });
        match terms.value(offset).filter(|_| access.bytes == 8) {
            Some(CACHE_LINE) => {
                return Ok(self.channel_word("a message's length", Word::Length, access));
            }
            Some(STAMP) => return Ok(self.channel_word("a message's stamp", Word::Stamp, access)),
            _ => {}
        }
        let in_text = terms.plus(offset, (CACHE_LINE + MESSAGE_HEADER_SIZE).wrapping_neg());
        let piece = Piece { end: End::Slot, offset: in_text, bytes: access.bytes };
        if let Some(value) = access.stored {
            self.require(
                Footprints,
                terms.at_most(terms.word(STAMP), offset),
                "a message's length is overwritten",
            );
            self.stored_text(piece, value);
            return Ok(value);
        }
        let value = self.anything("a word of a slot", Label::OWN, access);
        Ok(self.loaded_text(piece, value))
    }

    fn channel_word(&mut self, name: &'static str, word: Word, access: Access) -> Term {
        self.check(Footprints, access.bytes == 8, "part of a count or a length is touched");
        let value = self.anything(name, Label::OWN, access);
        self.state.saw(if access.stored.is_some() {
            Seen::Stored(word, value)
        } else {
            Seen::Loaded(word, value)
        });
        value
    }
}
