//! Guesses where the code keeps its place in the schedule, by finding what always equals the proof's.

use super::Invariant;
use crate::run::Run;
use crate::run::state::{Content, Ghost, Location, State};
use crate::run::time::PLACE;

/// Besides that place, a compiler may carry an interrupt that has been taken across a loop's head.
pub fn mirrored() -> impl Iterator<Item = Ghost> {
    PLACE.into_iter().chain([Ghost::Active])
}

impl Run<'_> {
    fn mirrors(&self, state: &State, ghost: Ghost, location: Location) -> bool {
        match [Location::Ghost(ghost), location].map(|it| state.content(it)) {
            [Content::Value(a), Content::Value(b)] => {
                state.known.resolve(self.terms, a) == state.known.resolve(self.terms, b)
            }
            _ => false,
        }
    }

    /// The other locations of `head` have been generalised already.
    pub(super) fn generalise_place(
        &self,
        invariant: &mut Invariant,
        entry: &State,
        head: &mut State,
    ) {
        for (&ghost, candidates) in &mut invariant.mirrors {
            candidates.retain(|&it| self.mirrors(entry, ghost, it));
            let value = candidates.first().map(|&it| head.get(self.terms, it));
            head.put(Location::Ghost(ghost), value.map_or(Content::Stale, Content::Value));
        }
    }

    /// False if the invariant admitted the state that came back.
    pub(super) fn weaken_place(
        &self,
        invariant: &mut Invariant,
        entry: &State,
        back: &State,
    ) -> bool {
        let mut has_weakened = false;
        for ghost in mirrored() {
            let [first, next] = [entry, back].map(|it| it.content(Location::Ghost(ghost)));
            let old = invariant.mirrors.get(&ghost);
            if first == Content::Stale || old.is_none() && first == next {
                continue;
            }
            let is_the_codes =
                |it: &Location| matches!(it, Location::General(_) | Location::Word(..));
            let mut candidates =
                old.cloned().unwrap_or_else(|| entry.locations().filter(is_the_codes).collect());
            candidates
                .retain(|&it| [entry, back].iter().all(|state| self.mirrors(state, ghost, it)));
            has_weakened |= old.is_none_or(|old| old.first() != candidates.first());
            invariant.mirrors.insert(ghost, candidates);
        }
        has_weakened
    }
}
