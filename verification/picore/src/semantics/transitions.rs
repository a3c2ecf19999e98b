//! The state machine of a finite instance: every initial configuration, and every action.

use std::sync::Arc;

use super::atomic::{Choices, too_many_choices};
use super::{
    BRANCHING, Binding, Cause, Configuration, EFFORT, Evaluator, Result, Running, StateMachine,
    Value,
};
use crate::model::{Claim, Type};

/// The label of a transition. It names no program point: all of an event's steps share one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Action {
    /// The event's occurrence, as opposed to a step of its body.
    pub occurs: bool,
    pub event: usize,
    pub arguments: Vec<Value>,
    pub core: usize,
    /// The event's domain in the state before the action.
    pub domain: Option<Value>,
}

/// An action that a core is ready to take, and where it leads.
#[derive(Debug)]
pub struct Attempt<'m> {
    pub action: Action,
    /// Empty when a guard or an `AWAIT` blocks the action. A fault is an error.
    pub successors: Result<Vec<Successor<'m>>>,
}

#[derive(Clone, Debug)]
pub struct Successor<'m> {
    pub configuration: Configuration,
    /// The event as it was left, if this was its last step.
    pub ended: Option<Running>,
    /// The assertions and loop invariants that have to hold until the event's next step.
    pub pending: &'m [Arc<Claim>],
    /// The first assertion or loop invariant that was false during the step or on arrival.
    pub broken: Option<(&'m Claim, Vec<Binding>)>,
}

impl StateMachine<'_> {
    /// Visits every configuration that the initial values and `SPEC PRE` allow.
    pub fn initial(&self, mut visit: impl FnMut(Configuration) -> Result<()>) -> Result<()> {
        let model = self.instance.model;
        let start = self.start()?;
        let open = (0..model.variables.len()).filter(|&it| model.variables[it].initial.is_none());
        self.vary(&start.state, open.collect(), "at the start", |state| {
            if !all_hold(&model.specification.pre, Evaluator::new(self.instance, state))? {
                return Ok(());
            }
            visit(Configuration { state: state.to_vec(), cores: start.cores.clone() })
        })
    }

    /// Visits every state that `SPEC RELY` lets the environment change this one into.
    pub fn environment(
        &self,
        state: &[Value],
        mut visit: impl FnMut(&[Value]) -> Result<()>,
    ) -> Result<()> {
        let rely = &self.instance.model.specification.rely;
        if rely.is_empty() {
            return Ok(());
        }
        self.vary(state, (0..state.len()).collect(), "after a step by the environment", |next| {
            let allowed = all_hold(rely, Evaluator::new(self.instance, state).before(next))?;
            if allowed { visit(next) } else { Ok(()) }
        })
    }

    /// Visits `state` with the `open` variables at every combination of values.
    fn vary(
        &self,
        state: &[Value],
        open: Vec<usize>,
        when: &str,
        mut visit: impl FnMut(&[Value]) -> Result<()>,
    ) -> Result<()> {
        let variables = &self.instance.model.variables;
        let mut count: u64 = 1;
        for variable in open.iter().map(|&index| &variables[index]) {
            let values =
                self.instance.finite(&variable.ty, || format!("{when}, `{}`", variable.name));
            count = count.saturating_mul(values.map_err(|halt| halt.near(variable.place))?);
            if count > EFFORT {
                let message = format!("{when}, the states to try pass the limit of {EFFORT}");
                return Err(Cause::Limit.at(variable.place, message));
            }
        }
        let mut state = state.to_vec();
        (0..count).try_for_each(|index| {
            let values = self.instance.nth_tuple(open.iter().map(|&it| &variables[it].ty), index);
            open.iter().zip(values).for_each(|(&variable, value)| state[variable] = value);
            visit(&state)
        })
    }

    /// Visits each running event's next step, and each occurrence that an idle core offers.
    pub fn attempts<'m>(
        &'m self,
        from: &Configuration,
        mut visit: impl FnMut(Attempt<'m>) -> Result<()>,
    ) -> Result<()> {
        for (core, control) in from.cores.iter().enumerate() {
            if let Some(running) = &control.running {
                visit(self.attempt(from, core, running, || self.outcomes(from, core, running)))?;
            }
            for &event in self.offered(from, core) {
                let (types, count) = self.argument_space(event)?;
                for index in 0..count {
                    let arguments = self.instance.nth_tuple(types.iter().copied(), index);
                    let running = Running { event, arguments, point: 0, locals: Vec::new() };
                    visit(self.attempt(from, core, &running, || {
                        self.occurrence(from, core, running.clone(), true).map(Vec::from_iter)
                    }))?;
                }
            }
        }
        Ok(())
    }

    fn argument_space(&self, event: usize) -> Result<(Vec<&Type>, u64)> {
        let event = &self.instance.model.events[event];
        let mut count: u64 = 1;
        for parameter in &event.parameters {
            let values = self.instance.finite(&parameter.ty, || format!("`{}`", parameter.name));
            count = count.saturating_mul(values.map_err(|halt| halt.near(event.place))?);
        }
        if count > BRANCHING {
            let message = format!("this event's arguments pass the limit of {BRANCHING} choices");
            return Err(Cause::Limit.at(event.place, message));
        }
        Ok((event.parameters.iter().map(|parameter| &parameter.ty).collect(), count))
    }

    /// An action whose domain is outside its type has none, and faults.
    fn attempt<'m>(
        &self,
        from: &Configuration,
        core: usize,
        of: &Running,
        successors: impl FnOnce() -> Result<Vec<Successor<'m>>>,
    ) -> Attempt<'m> {
        let (domain, successors) = match self.domain(&from.state, core, of) {
            Ok(domain) => (domain, successors()),
            Err(halt) => (None, Err(halt)),
        };
        let (occurs, arguments) = (from.cores[core].running.is_none(), of.arguments.clone());
        Attempt { action: Action { occurs, event: of.event, arguments, core, domain }, successors }
    }

    fn outcomes(
        &self,
        from: &Configuration,
        core: usize,
        running: &Running,
    ) -> Result<Vec<Successor<'_>>> {
        let mut choices = Choices::all();
        let mut outcomes = Vec::new();
        loop {
            outcomes.extend(self.program_step(from, core, running, &mut choices, true)?);
            if !choices.advance() {
                return Ok(outcomes);
            }
            if outcomes.len() as u64 >= BRANCHING {
                let place = self.graph(running.event).points[running.point].place;
                return Err(too_many_choices(place));
            }
        }
    }
}

fn all_hold(claims: &[Claim], mut evaluator: Evaluator<'_>) -> Result<bool> {
    claims.iter().try_fold(true, |all, claim| Ok(all && evaluator.holds(&claim.condition)?))
}
