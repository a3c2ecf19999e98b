//! A guarantee that is declared once for several events becomes part of each one's own.

use std::collections::BTreeSet;

use super::scope::{Checker, Context, Meaning, Reads, Usage};
use super::types::written_size;
use crate::error::{Result, fail};
use crate::syntax::tree::{At, CommonGuarantee, Selection};

impl Checker {
    pub fn common_guarantee(&mut self, guarantee: &CommonGuarantee) -> Result<()> {
        let CommonGuarantee { core, events, claim } = guarantee;
        self.events_fixed = true;
        let selected: BTreeSet<usize> = match events {
            Selection::Only(names) => self.events_named(names)?,
            Selection::AllBut(names) => {
                let exempt: BTreeSet<usize> = self.events_named(names)?;
                (0..self.model.events.len()).filter(|event| !exempt.contains(event)).collect()
            }
        };
        if selected.is_empty() {
            return fail(claim.place, "this guarantee applies to no event");
        }
        for event in selected {
            // Only a guarantee that names its events can know what parameters they have.
            let parameters = match events {
                Selection::Only(_) => self.model.events[event].parameters.clone(),
                Selection::AllBut(_) => Vec::new(),
            };
            for (index, parameter) in parameters.iter().enumerate() {
                self.spend(written_size(&parameter.ty) + parameter.name.len(), claim.place)?;
                let name = At { place: claim.place, it: parameter.name.clone() };
                self.declare(&name, Meaning::Parameter(index, parameter.ty.clone()))?;
            }
            if let Some(core) = core {
                self.declare(core, Meaning::Core)?;
            }
            self.usage = Usage::default();
            self.spend(claim.label.as_ref().map_or(0, String::len), claim.place)?;
            let checked = self.claim(claim, Context::new("a guarantee", Reads::TwoStates))?;
            self.model.events[event].specification.guarantee.push(checked);
            for name in parameters.iter().map(|it| &it.name).chain(core.iter().map(|it| &it.it)) {
                self.values.remove(name);
            }
        }
        Ok(())
    }
}
