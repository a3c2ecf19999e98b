//! Runs that show a failure, in the model's own names.

use std::collections::HashSet;

use super::Property;
use super::domains::Domain;
use super::space::{Departure, ENVIRONMENT, Space};
use super::store::Id;
use crate::Place;
use crate::model::{Sight, Type, Variable};
use crate::semantics::{Result, Seen, Value};

/// A map with more changes than this in one step is shown whole.
const LISTED_ENTRIES: usize = 8;

/// It displays as its runs, side by side.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Counterexample {
    pub message: String,
    pub place: Option<Place>,
    /// The domain that tells two runs apart.
    pub observer: Option<String>,
    /// One run, or the two that a security property compares.
    pub runs: Vec<Run>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Run {
    pub initial: Vec<Shown>,
    /// Of two runs, the way to the configuration from which they are compared.
    pub approach: Vec<Step>,
    /// Two runs have the same number of these, and the same actions.
    pub steps: Vec<Step>,
    /// Of two runs, what the observer sees at the end that differs from the other.
    pub observed: Vec<Shown>,
}

/// Something with its value, both as a model would write them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shown {
    pub name: String,
    pub value: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    /// `None` for a step by the environment.
    pub action: Option<Label>,
    pub fate: Fate,
    /// The variables and locals that changed, with their new values.
    pub changes: Vec<Shown>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub core: String,
    /// With its arguments.
    pub event: String,
    pub domain: Option<String>,
    /// The statement that runs. An occurrence has none.
    pub statement: Option<Place>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Taken,
    Purged,
    Blocked,
    /// The state puts the event in another domain than the one that asked for it.
    Refused,
    /// The event has no step left to take.
    Ended,
    Faults,
}

impl Fate {
    pub fn name(self) -> &'static str {
        match self {
            Fate::Taken => "taken",
            Fate::Purged => "purged",
            Fate::Blocked => "blocked",
            Fate::Refused => "refused",
            Fate::Ended => "ended",
            Fate::Faults => "faults",
        }
    }
}

/// The node that an action leads to, or why there is none.
type Landing = std::result::Result<Id, Fate>;

/// A failure that one run shows.
#[derive(Clone, Debug)]
pub(super) struct Finding {
    pub message: String,
    pub place: Option<Place>,
    pub node: Id,
    /// A last action from the node, and where it leads unless it faults.
    pub step: Option<(Id, Option<Id>)>,
}

/// Two runs that an observer tells apart.
pub(super) struct Divergence<'d> {
    pub observer: &'d Domain,
    pub start: [Id; 2],
    pub steps: Vec<Joint>,
}

/// An action of the first run, and where both runs are after it.
pub(super) struct Joint {
    pub action: Id,
    pub kept: bool,
    pub to: [Id; 2],
}

impl Space<'_> {
    pub(super) fn explain(
        &self,
        Finding { message, place, node, step }: Finding,
    ) -> Counterexample {
        let mut run = self.run_to(node);
        run.steps = std::mem::take(&mut run.approach);
        run.steps.extend(step.map(|(action, to)| {
            self.step(Departure { from: node, action }, to.ok_or(Fate::Faults))
        }));
        Counterexample { message, place, observer: None, runs: vec![run] }
    }

    pub(super) fn explain_divergence(
        &self,
        property: Property,
        divergence: &Divergence<'_>,
    ) -> Result<Counterexample> {
        let Divergence { observer, start, steps } = divergence;
        let (mut runs, at) = (self.runs_of(divergence), steps.last().map_or(*start, |it| it.to));
        self.observe(observer, at, &mut runs)?;
        let name = &observer.name;
        let message = match property {
            _ if steps.is_empty() => format!("{name} observes more than its view"),
            Property::Noninterference | Property::NoninterferenceR => {
                format!("{name} can tell a run from the same run purged")
            }
            _ => format!("{name} can tell apart runs whose starts look alike to all their sources"),
        };
        Ok(Counterexample { message, place: None, observer: Some(name.clone()), runs: runs.into() })
    }

    /// Gives each run what the observer sees at its end and does not see at the other's.
    pub(super) fn observe(
        &self,
        observer: &Domain,
        at: [Id; 2],
        runs: &mut [Run; 2],
    ) -> Result<()> {
        let instance = self.machine.instance;
        let security = instance.model.security.iter();
        let mut sights = security.map(|it| it.observations.as_deref().unwrap_or(&it.views));
        let sights = sights.next().unwrap_or_default();
        let seen = |node| instance.seen(sights, &observer.value, &self.state(self.state_of(node)));
        let (first, second) = (seen(at[0])?, seen(at[1])?);
        let only = |ours: &[Seen], theirs: &[Seen]| -> Vec<Shown> {
            let theirs: HashSet<&Seen> = theirs.iter().collect();
            let ours = ours.iter().filter(|seen| !theirs.contains(seen));
            ours.map(|seen| self.show_seen(&sights[seen.sight], seen)).collect()
        };
        (runs[0].observed, runs[1].observed) = (only(&first, &second), only(&second, &first));
        Ok(())
    }

    /// `ends` has what each run makes of one more action.
    pub(super) fn explain_blocking(
        &self,
        divergence: &Divergence<'_>,
        ends: [(Departure, Landing); 2],
    ) -> Counterexample {
        let mut runs = self.runs_of(divergence);
        for (run, (departure, landing)) in runs.iter_mut().zip(ends) {
            run.steps.push(self.step(departure, landing));
        }
        let statement = runs[0].steps[0].action.as_ref().and_then(|label| label.statement);
        let event = &self.machine.instance.model.events[self.actions[ends[0].0.action].event];
        let name = &divergence.observer.name;
        Counterexample {
            message: format!("how far {name}'s event gets depends on more than its view"),
            place: statement.or(Some(event.guard.place)),
            observer: Some(name.clone()),
            runs: runs.into(),
        }
    }

    fn runs_of(&self, Divergence { start, steps, .. }: &Divergence<'_>) -> [Run; 2] {
        let (mut runs, mut at) = (start.map(|node| self.run_to(node)), *start);
        for &Joint { action, kept, to } in steps {
            let first = self.step(Departure { from: at[0], action }, Ok(to[0]));
            runs[1].steps.push(match kept {
                true => self.step(Departure { from: at[1], action }, Ok(to[1])),
                false => Step { fate: Fate::Purged, changes: Vec::new(), ..first.clone() },
            });
            runs[0].steps.push(first);
            at = to;
        }
        runs
    }

    pub(super) fn core_name(&self, core: usize) -> String {
        let instance = self.machine.instance;
        instance.show(&instance.model.cores, self.machine.core(core))
    }

    pub(super) fn run_to(&self, mut node: Id) -> Run {
        let mut approach = Vec::new();
        while let Some(origin) = self.origins[node as usize] {
            approach.push(self.step(origin, Ok(node)));
            node = origin.from;
        }
        approach.reverse();
        let instance = self.machine.instance;
        let show = |(variable, value): (&Variable, Value)| Shown {
            name: variable.name.clone(),
            value: instance.show(&variable.ty, &value),
        };
        let state = self.state(self.state_of(node));
        let initial = instance.model.variables.iter().zip(state).map(show).collect();
        Run { initial, approach, steps: Vec::new(), observed: Vec::new() }
    }

    pub(super) fn step(&self, departure: Departure, to: Landing) -> Step {
        let model = self.machine.instance.model;
        let action = (departure.action != ENVIRONMENT).then(|| self.label(departure));
        let to = match to {
            Ok(to) => to,
            Err(fate) => return Step { action, fate, changes: Vec::new() },
        };
        let (before, after) = (self.configuration(departure.from), self.configuration(to));
        let mut changes = self.changes(&model.variables, &before.state, &after.state);
        for (before, after) in before.cores.iter().zip(&after.cores) {
            if let (Some(before), Some(after)) = (&before.running, &after.running) {
                let declared = &model.events[after.event].locals;
                changes.extend(self.changes(declared, &before.locals, &after.locals));
            }
        }
        Step { action, fate: Fate::Taken, changes }
    }

    pub(super) fn event_name(&self, event: usize, arguments: &[Value]) -> String {
        let instance = self.machine.instance;
        let declared = &instance.model.events[event];
        let arguments = declared.parameters.iter().zip(arguments);
        let arguments: Vec<String> = arguments.map(|(p, v)| instance.show(&p.ty, v)).collect();
        match &arguments[..] {
            [] => declared.name.clone(),
            _ => format!("{}({})", declared.name, arguments.join(", ")),
        }
    }

    fn label(&self, Departure { from, action }: Departure) -> Label {
        let (instance, action) = (self.machine.instance, &self.actions[action]);
        let event = self.event_name(action.event, &action.arguments);
        let domain = instance.model.security.as_ref().zip(action.domain.as_ref());
        let running = self.core(from, action.core).running.as_ref();
        Label {
            core: self.core_name(action.core),
            event,
            domain: domain.map(|(security, domain)| instance.show(&security.domains, domain)),
            statement: running.map(|it| self.machine.graph(it.event).points[it.point].place),
        }
    }

    fn changes(&self, declared: &[Variable], before: &[Value], after: &[Value]) -> Vec<Shown> {
        let mut changes = Vec::new();
        for (variable, (old, new)) in declared.iter().zip(before.iter().zip(after)) {
            self.differences(variable.name.clone(), &variable.ty, [old, new], &mut changes);
        }
        changes
    }

    /// Names the entries and fields that changed, in place of the whole that holds them.
    fn differences(&self, name: String, ty: &Type, [old, new]: [&Value; 2], into: &mut Vec<Shown>) {
        let instance = self.machine.instance;
        match ty {
            _ if old == new => {}
            Type::Record(record) => {
                let fields = instance.model.records[*record].fields.iter();
                for (field, (old, new)) in fields.zip(old.parts().iter().zip(new.parts())) {
                    self.differences(format!("{name}.{}", field.name), &field.ty, [old, new], into);
                }
            }
            Type::Map(keys, values) => match instance.changed_entries(keys, old, new) {
                Some(changed) if changed.len() <= LISTED_ENTRIES => {
                    for (key, old, new) in &changed {
                        let name = format!("{name}[{}]", instance.show(keys, key));
                        self.differences(name, values, [old, new], into);
                    }
                }
                _ => into.push(Shown { name, value: instance.show(ty, new) }),
            },
            _ => into.push(Shown { name, value: instance.show(ty, new) }),
        }
    }

    fn show_seen(&self, sight: &Sight, seen: &Seen) -> Shown {
        let instance = self.machine.instance;
        let at = sight.binders.iter().zip(&seen.at);
        let at = at.map(|(binder, value)| {
            format!("{} = {}", binder.name, instance.show(&binder.ty, value))
        });
        let name = match at.collect::<Vec<_>>().join(", ") {
            at if at.is_empty() => sight.text.clone(),
            at => format!("{} (at {at})", sight.text),
        };
        Shown { name, value: instance.show(&sight.value.ty, &seen.value) }
    }
}
