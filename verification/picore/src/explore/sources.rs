//! The paper's `sources`, for a search that goes forwards.
//!
//! `sources` of a run depends on the actions still to come. A search therefore guesses it at the
//! start, and lets each action update the guess in every way that the definition allows. Only a
//! right guess ends as `sources([], d)`, the set of the observer alone.

use super::SOURCE_SETS;
use super::domains::{Domains, Set, members};
use super::store::{Budget, Id, Table};
use crate::semantics::{Cause, Result};

/// Every value that `sources` can have.
pub struct Guesses(Table<Set>);

impl Guesses {
    /// A set grows from an observer by any acting domain that may influence one of its members.
    pub fn new(domains: &Domains, budget: &mut Budget) -> Result<Self> {
        let (mut sets, acting) = (Table::default(), domains.acting());
        for observer in 0..domains.all.len() {
            sets.intern(1 << observer, budget, |_| 0)?;
        }
        let mut next = 0;
        while next < sets.len() {
            let set: Set = sets[next as Id];
            for domain in members(acting & !set).filter(|&it| domains.all[it].influences & set != 0)
            {
                sets.intern(set | 1 << domain, budget, |_| 0)?;
            }
            if sets.len() > SOURCE_SETS {
                let message = format!("the policy gives `sources` over {SOURCE_SETS} values");
                return Err(Cause::Limit.because(message));
            }
            next += 1;
        }
        Ok(Guesses(sets))
    }

    /// The smaller sets come first.
    pub fn all(&self) -> Vec<Set> {
        self.0.iter().copied().collect()
    }

    /// The definition read backwards. Given `sources(action # rest)` and the action's domain, gives
    /// each value that `sources(rest)` can have, and whether `ipurge` keeps the action.
    pub fn after(
        &self,
        domains: &Domains,
        sources: Set,
        domain: usize,
    ) -> impl Iterator<Item = (Set, bool)> + use<> {
        let others = sources & !(1 << domain);
        let influences_others = domains.all[domain].influences & others != 0;
        let ways = if others == sources {
            [(!influences_others).then_some((sources, false)), None]
        } else {
            let is_last = influences_others && self.0.find(&others).is_some();
            [is_last.then_some((others, true)), Some((sources, true))]
        };
        ways.into_iter().flatten()
    }
}
