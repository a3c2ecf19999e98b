//! What the text of a model tells of who can interfere with whom.

use super::DomainsDecided;
use crate::model::{
    Claim, Event, EventSystem, ExprKind, Model, Pattern, Root, Statement, StatementKind, Type,
};

pub struct Layout<'m> {
    pub events: Vec<EventLayout<'m>>,
    /// The clauses that every event relies on, if its core matches.
    pub core_relies: Vec<Clause<'m>>,
    pub domains: DomainsDecided,
}

pub struct EventLayout<'m> {
    /// For each variable, whether something other than the event's own core can change it.
    pub shared: Vec<bool>,
    /// The core's clauses come first.
    pub rely: Vec<Clause<'m>>,
    pub post: &'m [Claim],
    /// Whether the event is only ever the first that its core runs.
    pub is_first: bool,
    /// Whether its text shows that the event always takes the same number of steps, and never
    /// waits for a reason that an earlier step could have learnt.
    pub keeps_pace: bool,
}

/// A clause of a rely, for the cores that match.
#[derive(Clone, Copy)]
pub struct Clause<'m> {
    pub core: &'m Pattern,
    pub claim: &'m Claim,
}

impl<'m> Clause<'m> {
    pub fn for_all_cores(claim: &'m Claim) -> Self {
        Clause { core: &Pattern::Any, claim }
    }
}

impl<'m> Layout<'m> {
    pub fn of(model: &'m Model, domains: DomainsDecided) -> Self {
        let relies = model.relies.iter();
        let core_relies: Vec<_> =
            relies.map(|it| Clause { core: &it.core, claim: &it.claim }).collect();
        let written: Vec<Vec<Root>> = model.events.iter().map(|it| assigned(&it.body)).collect();
        let event = |index| EventLayout::of(model, index, &core_relies, &written);
        Layout { events: (0..model.events.len()).map(event).collect(), core_relies, domains }
    }
}

impl<'m> EventLayout<'m> {
    fn of(
        model: &'m Model,
        event: usize,
        core_relies: &[Clause<'m>],
        written: &[Vec<Root>],
    ) -> Self {
        let own: Vec<&EventSystem> =
            model.systems.iter().filter(|it| it.events().any(|other| other == event)).collect();
        let is_elsewhere = |system: &&EventSystem| match own[..] {
            [only] => only.place != system.place || !is_one_core(&only.core, &model.cores),
            _ => true,
        };
        let elsewhere: Vec<&EventSystem> = model.systems.iter().filter(is_elsewhere).collect();

        let whole = &model.specification;
        let mut shared = vec![!whole.rely.is_empty(); model.variables.len()];
        for root in elsewhere.iter().flat_map(|it| it.events()).flat_map(|other| &written[other]) {
            if let Root::Variable(index) = root {
                shared[*index] = true;
            }
        }

        // A core that is alone can take the system's specification as its own.
        let (is_alone, specification) = (elsewhere.is_empty(), &model.events[event].specification);
        let environment = if is_alone { &whole.rely[..] } else { &[] };
        let claims = specification.rely.iter().chain(environment).map(Clause::for_all_cores);
        let is_only_at = |position: fn(&EventSystem) -> Option<&usize>| {
            own.iter().all(|system| {
                position(system) == Some(&event)
                    && system.events().filter(|&other| other == event).count() == 1
            })
        };
        let ends_all =
            is_alone && specification.post.is_empty() && is_only_at(|it| it.first.last());
        EventLayout {
            shared,
            rely: core_relies.iter().copied().chain(claims).collect(),
            post: if ends_all { &whole.post } else { &specification.post },
            is_first: is_only_at(|it| it.first.first()),
            keeps_pace: keeps_pace(&model.events[event]),
        }
    }
}

fn keeps_pace(event: &Event) -> bool {
    /// The steps of a block, if they are the same on every path. An `AWAIT` counts if `may_wait`.
    fn length(block: &[Statement], may_wait: bool) -> Option<usize> {
        let steps = |statement: &Statement| match &statement.kind {
            StatementKind::Assert(_) => Some(0),
            StatementKind::While { .. } => None,
            StatementKind::Cond(_, then, otherwise) => {
                let then = length(then, false)?;
                (then == length(otherwise, false)?).then_some(1 + then)
            }
            StatementKind::Await(condition, _) => {
                (may_wait || matches!(condition.kind, ExprKind::Bool(true))).then_some(1)
            }
            _ => Some(1),
        };
        block.iter().map(steps).sum()
    }
    length(&event.body, event.locals.is_empty()).is_some()
}

/// Whether the pattern plainly matches no more than one core.
fn is_one_core(pattern: &Pattern, cores: &Type) -> bool {
    fn is_literal(pattern: &Pattern) -> bool {
        match pattern {
            Pattern::Any | Pattern::Bind => false,
            Pattern::Variant(_, parts) => parts.iter().all(is_literal),
            Pattern::Bool(_) | Pattern::Int(_) | Pattern::Element(_) => true,
        }
    }
    is_literal(pattern) || matches!(cores, Type::Range(low, high) if low == high)
}

/// The variables and locals that a block assigns to, in whole or in part.
pub fn assigned(block: &[Statement]) -> Vec<Root> {
    block.iter().flat_map(Statement::assignments).map(|assignment| assignment.root).collect()
}
