//! The small-step rules: configurations, and one chosen action at a time.

use super::atomic::{Choices, Execution};
use super::names::position;
use super::{CORES, Cause, Evaluator, Instance, Result, Successor, Value};
use crate::model::{Edge, EventSystem, Graph, StatementKind, Step, Variable};

/// The paper's triple of a parallel event system, a state and an event context.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Configuration {
    /// A value for each of the model's variables.
    pub state: Vec<Value>,
    pub cores: Vec<Core>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Core {
    /// How many of the events before the core's event set have occurred.
    pub started: usize,
    pub running: Option<Running>,
}

/// An event between its occurrence and its last step.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Running {
    pub event: usize,
    pub arguments: Vec<Value>,
    /// The point of [`StateMachine::graph`] whose step comes next.
    pub point: usize,
    pub locals: Vec<Value>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Progress {
    /// An `AWAIT`'s condition is false, and nothing changed.
    Blocked,
    Running,
    /// That was the event's last step. Its locals are as it left them.
    Ended(Running),
}

/// The state machine of an instance. Cores are numbered in the order of their type's values.
pub struct StateMachine<'i> {
    pub instance: &'i Instance<'i>,
    cores: Vec<(Value, Option<&'i EventSystem>)>,
    graphs: Vec<Graph>,
}

impl<'i> StateMachine<'i> {
    pub fn new(instance: &'i Instance<'i>) -> Result<Self> {
        let model = instance.model;
        let count = instance.finite(&model.cores, || "a core".into())?;
        if count > CORES {
            return Err(Cause::Limit.because(format!("more cores than the limit of {CORES}")));
        }
        let core = |index| {
            let core = instance.nth(&model.cores, index);
            let runs = |it: &&EventSystem| Evaluator::new(instance, &[]).matches(&it.core, &core);
            let system = model.systems.iter().find(runs);
            (core, system)
        };
        let graphs = model.events.iter().map(|event| event.graph()).collect();
        Ok(StateMachine { instance, cores: (0..count).map(core).collect(), graphs })
    }

    pub fn core_count(&self) -> usize {
        self.cores.len()
    }

    /// A core as the model sees it.
    pub fn core(&self, core: usize) -> &Value {
        &self.cores[core].0
    }

    pub fn graph(&self, event: usize) -> &Graph {
        &self.graphs[event]
    }

    /// Every core idle, and every variable at its initial value or else the first of its type.
    /// `SPEC PRE` is not consulted.
    pub fn start(&self) -> Result<Configuration> {
        let mut evaluator = Evaluator::new(self.instance, &[]);
        let state = initial_values(&self.instance.model.variables, &mut evaluator)?;
        Ok(Configuration { state, cores: vec![Core::default(); self.cores.len()] })
    }

    /// The events that a core would try next, whatever their guards say.
    pub fn offered(&self, configuration: &Configuration, core: usize) -> &'i [usize] {
        match (self.cores[core].1, &configuration.cores[core]) {
            (Some(system), Core { started, running: None }) => {
                system.first.get(*started..=*started).unwrap_or(&system.set)
            }
            _ => &[],
        }
    }

    /// Whether every core has run all its events.
    pub fn has_ended(&self, configuration: &Configuration) -> bool {
        let ended = |core: usize| {
            configuration.cores[core].running.is_none()
                && self.offered(configuration, core).is_empty()
        };
        (0..self.cores.len()).all(ended)
    }

    /// Starts an event on a core that offers it, unless its guard is false.
    pub fn occur(
        &self,
        configuration: &mut Configuration,
        core: usize,
        event: &str,
        arguments: &[Value],
    ) -> Result<bool> {
        let events = &self.instance.model.events;
        let index = position(events.iter().map(|event| &event.name), "event", event)?;
        self.instance.require_all(&events[index].parameters, arguments, event)?;
        if core >= self.cores.len() || !self.offered(configuration, core).contains(&index) {
            return Err(Cause::Misuse.because(format!("core {core} cannot start `{event}` now")));
        }
        let running =
            Running { event: index, arguments: arguments.to_vec(), point: 0, locals: Vec::new() };
        let next = self.occurrence(configuration, core, running, false)?;
        Ok(next.map(|next| *configuration = next.configuration).is_some())
    }

    /// Takes the next step of a core's event. `choices` has a value for each variable of each
    /// `NONDT` that the step meets; a `NONDT` past them must have only one choice.
    pub fn step(
        &self,
        configuration: &mut Configuration,
        core: usize,
        choices: &[Value],
    ) -> Result<Progress> {
        let Some(Core { running: Some(running), .. }) = configuration.cores.get(core) else {
            return Err(Cause::Misuse.because(format!("core {core} is running no event")));
        };
        let mut choices = Choices::Given(choices);
        let Some(next) = self.program_step(configuration, core, running, &mut choices, false)?
        else {
            return Ok(Progress::Blocked);
        };
        if matches!(choices, Choices::Given([_, ..])) {
            return Err(Cause::Misuse.because("the step makes fewer choices than were given"));
        }
        *configuration = next.configuration;
        Ok(next.ended.map_or(Progress::Running, Progress::Ended))
    }

    /// Takes a core's steps, with no other core's between them, until its event ends or blocks.
    pub fn finish(&self, configuration: &mut Configuration, core: usize) -> Result<Progress> {
        for _ in 0..super::EFFORT {
            match self.step(configuration, core, &[])? {
                Progress::Running => {}
                stopped => return Ok(stopped),
            }
        }
        Err(Cause::Limit.because(format!("the event took over {} steps", super::EFFORT)))
    }

    pub fn variable<'c>(&self, configuration: &'c Configuration, name: &str) -> Result<&'c Value> {
        Ok(&configuration.state[index_of(&self.instance.model.variables, name)?])
    }

    pub fn set_variable(&self, within: &mut Configuration, name: &str, value: Value) -> Result<()> {
        self.set(&self.instance.model.variables, &mut within.state, name, value)
    }

    pub fn local<'r>(&self, running: &'r Running, name: &str) -> Result<&'r Value> {
        Ok(&running.locals[index_of(&self.instance.model.events[running.event].locals, name)?])
    }

    pub fn set_local(&self, running: &mut Running, name: &str, value: Value) -> Result<()> {
        let declared = &self.instance.model.events[running.event].locals;
        self.set(declared, &mut running.locals, name, value)
    }

    fn set(&self, all: &[Variable], slots: &mut [Value], name: &str, value: Value) -> Result<()> {
        let index = index_of(all, name)?;
        self.instance.require(&all[index].ty, &value, name)?;
        slots[index] = value;
        Ok(())
    }

    /// The domain of an event on a core in a state. A model without domains has none.
    pub fn domain(&self, state: &[Value], core: usize, running: &Running) -> Result<Option<Value>> {
        let model = self.instance.model;
        let (Some(security), Some(expr)) = (&model.security, &model.events[running.event].domain)
        else {
            return Ok(None);
        };
        let domain = self.evaluator(state, core, running).value(expr)?;
        let fits = self.instance.fits("domain", &security.domains, &domain);
        fits.map_err(|halt| halt.near(expr.place))?;
        Ok(Some(domain))
    }

    pub(crate) fn evaluator<'a>(
        &'a self,
        state: &'a [Value],
        core: usize,
        running: &'a Running,
    ) -> Evaluator<'a> {
        Evaluator::new(self.instance, state).in_event(self.core(core), running)
    }

    /// The rules BasicEvt, EvtSet and EvtSeq. `running` has its arguments, and nothing more yet.
    pub(super) fn occurrence(
        &self,
        from: &Configuration,
        core: usize,
        running: Running,
        checking: bool,
    ) -> Result<Option<Successor<'_>>> {
        let event = &self.instance.model.events[running.event];
        let mut evaluator = self.evaluator(&from.state, core, &running);
        if !evaluator.holds(&event.guard)? {
            return Ok(None);
        }
        evaluator.scope.locals = initial_values(&event.locals, &mut evaluator)?.into();
        let choices = &mut Choices::Given(&[]);
        let run = Execution { evaluator, choices, locals: &event.locals, checking, broken: None };
        let mut next = self.follow(from, core, &running, run, &self.graphs[running.event].entry)?;
        let sequence = self.cores[core].1.map_or(0, |system| system.first.len());
        next.configuration.cores[core].started = sequence.min(from.cores[core].started + 1);
        Ok(Some(next))
    }

    /// The rules for programs, with AnonyEvt and Par.
    pub(super) fn program_step(
        &self,
        from: &Configuration,
        core: usize,
        running: &Running,
        choices: &mut Choices<'_>,
        checking: bool,
    ) -> Result<Option<Successor<'_>>> {
        let evaluator = self.evaluator(&from.state, core, running);
        let locals = &self.instance.model.events[running.event].locals;
        let mut run = Execution { evaluator, choices, locals, checking, broken: None };
        let edge = match &self.graphs[running.event].points[running.point].step {
            Step::Test { condition, then, .. } if run.evaluator.holds(condition)? => then,
            Step::Test { otherwise, .. } => otherwise,
            Step::Atomic(statement, edge) => {
                if let StatementKind::Await(condition, _) = &statement.kind
                    && !run.evaluator.holds(condition)?
                {
                    return Ok(None);
                }
                run.run(statement)?;
                edge
            }
        };
        self.follow(from, core, running, run, edge).map(Some)
    }

    fn follow<'m>(
        &self,
        from: &Configuration,
        core: usize,
        running: &Running,
        mut run: Execution<'_, 'm, '_, '_>,
        edge: &'m Edge,
    ) -> Result<Successor<'m>> {
        run.check(edge.assertions.iter().map(AsRef::as_ref))?;
        let scope = run.evaluator.scope;
        let after = Running {
            event: running.event,
            arguments: running.arguments.clone(),
            point: edge.to.unwrap_or(running.point),
            locals: scope.locals.into_owned(),
        };
        let (running, ended) =
            if edge.to.is_some() { (Some(after), None) } else { (None, Some(after)) };
        let mut cores = from.cores.clone();
        cores[core].running = running;
        let configuration = Configuration { state: scope.state.into_owned(), cores };
        let pending = if ended.is_some() { &[][..] } else { &edge.assertions };
        Ok(Successor { configuration, ended, pending, broken: run.broken })
    }
}

fn index_of(variables: &[Variable], name: &str) -> Result<usize> {
    position(variables.iter().map(|variable| &variable.name), "variable", name)
}

fn initial_values(variables: &[Variable], evaluator: &mut Evaluator<'_>) -> Result<Vec<Value>> {
    let instance = evaluator.instance;
    let initial = |variable: &Variable| {
        let Some(expr) = &variable.initial else { return Ok(instance.nth(&variable.ty, 0)) };
        let value = evaluator.value(expr)?;
        instance.fits("initial value", &variable.ty, &value).map_err(|it| it.near(expr.place))?;
        Ok(value)
    };
    variables.iter().map(initial).collect()
}
