//! The rules that a core forgets one window before it runs the next.
//!
//! A flush begins as the core takes the kernel's address space between windows. It is whole at the
//! first `dsb` after each of its steps, which may come in any order.

use bulkhead_a64::system::{Effect, SCTLR_EL1};
use bulkhead_a64::{Operator, Values};

use super::Run;
use super::state::{Content, Ghost, Location, State};
use super::step::{Step, location};
use crate::Theorem::Footprints;
use crate::term::Term;

const INSTRUCTIONS: u64 = 1 << 0;
const TRANSLATIONS: u64 = 1 << 1;
const BRANCH_TARGETS: u64 = 1 << 2;
const EVERY_STEP: u64 = INSTRUCTIONS | TRANSLATIONS | BRANCH_TARGETS;

impl Run<'_> {
    /// That the tables ask for flushes, and that a window has opened since the last.
    pub(super) fn is_flush_due(&self, state: &mut State) -> Term {
        // The upper half of a product is below each factor, so this is zero just where `flush_ns` is.
        let (terms, ticks) = (self.terms, self.flush_ticks());
        let unflushed = state.get(terms, Location::Ghost(Ghost::Unflushed));
        terms.both(!terms.is(ticks, 0), !terms.is(unflushed, 0))
    }

    /// Whether `line` is the next that a flush empties, after `count` different ones.
    fn is_next_line(&mut self, count: u64, line: u64) -> bool {
        let cache = self.kernel.board.caches.data;
        let way_shift = (cache.ways as u32 - 1).leading_zeros();
        let (way, within) = (line >> way_shift, line % (1 << way_shift));
        // The bits below the set name the level, and zero is the first.
        let is_line = way < cache.ways
            && within.is_multiple_of(cache.line)
            && within / cache.line < cache.sets();
        let lines = &mut self.flushed_lines;
        if is_line && lines.len() as u64 == count && !lines.contains(&line) {
            lines.push(line);
        }
        lines.get(count as usize) == Some(&line)
    }
}

impl Step<'_, '_> {
    /// As a window opens.
    pub(super) fn require_flushed(&mut self, window: Term) {
        let is_due = self.run.is_flush_due(self.state);
        self.require(Footprints, !is_due, "a window opens without a whole flush since the last");
        self.state.set(Location::Ghost(Ghost::Unflushed), window);
        self.note(Ghost::Unsteered, false);
        self.take_guests_dropped();
        self.end_flush();
    }

    /// As a partition is entered.
    pub(super) fn require_unsteered(&mut self) {
        if self.run.kernel.board.needs_a72_workarounds {
            let failure = "a partition runs with the branch targets of another window";
            self.require_ghost(Ghost::Unsteered, 1, failure);
        }
    }

    /// As the address space changes. Between windows, it can only become the kernel's.
    pub(super) fn begin_flush(&mut self) {
        if self.state.mode.window.is_none() {
            // It belongs before the sleep. After it, it would take the next window's time.
            self.state.put(Location::Ghost(Ghost::Due), Content::Stale);
            self.note(Ghost::Cleaned, false);
            self.note(Ghost::Invalidated, false);
        }
    }

    fn end_flush(&mut self) {
        for ghost in [Ghost::Cleaned, Ghost::Invalidated] {
            self.state.put(Location::Ghost(ghost), Content::Stale);
        }
    }

    pub(super) fn evident(&self, ghost: Ghost) -> Option<u64> {
        match self.state.content(Location::Ghost(ghost)) {
            Content::Value(value) => self.terms.value(value),
            _ => None,
        }
    }

    pub(super) fn follow_flush(&mut self, effect: Effect, operand: Term) {
        let (terms, kernel) = (self.terms, self.run.kernel);
        let turns_mmu_off = effect == Effect::InstructionBarrier && {
            let off = terms.apply(Operator::And, self.run.system_control, terms.word(!1));
            self.state.content(location(SCTLR_EL1)) == Content::Value(off)
        };
        if turns_mmu_off && self.state.mode.window.is_some() {
            self.note(Ghost::Unsteered, true);
        }
        // Until the change of address space is synchronised, speculation can undo any step.
        let (Some(mut cleaned), Some(mut done), Some(1)) = (
            self.evident(Ghost::Cleaned),
            self.evident(Ghost::Invalidated),
            self.evident(Ghost::Synchronised),
        ) else {
            return;
        };
        let cache = kernel.board.caches.data;
        match effect {
            _ if kernel.binary.is_partial_maintenance(self.run.address) => {}
            _ if turns_mmu_off => done |= BRANCH_TARGETS,
            Effect::InvalidateInstructions => done |= INSTRUCTIONS,
            Effect::InvalidateTranslations => done |= TRANSLATIONS,
            Effect::CleanBySet => {
                let line = terms.value(operand);
                cleaned += u64::from(line.is_some_and(|it| self.run.is_next_line(cleaned, it)));
            }
            Effect::CompletionBarrier(barrier)
                if barrier.is_for_every_access()
                    && (cleaned, done) == (cache.ways * cache.sets(), EVERY_STEP) =>
            {
                let has_dropped = self.take_guests_dropped();
                self.check(
                    Footprints,
                    has_dropped,
                    "a flush leaves the guests' entries in the TLB",
                );
                self.note(Ghost::Unflushed, false);
                return self.end_flush();
            }
            _ => {}
        }
        self.state.set(Location::Ghost(Ghost::Cleaned), terms.word(cleaned));
        self.state.set(Location::Ghost(Ghost::Invalidated), terms.word(done));
    }
}
