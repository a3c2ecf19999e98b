//! An event's body as program points joined by atomic steps.

use std::sync::Arc;

use super::{Claim, Event, Expr, Statement, StatementKind};
use crate::Place;

#[derive(Clone, Debug)]
pub struct Graph {
    /// Followed when the event occurs. It always leads to a point.
    pub entry: Edge,
    /// In source order.
    pub points: Vec<Point>,
}

#[derive(Clone, Debug)]
pub struct Point {
    pub place: Place,
    pub step: Step,
}

#[derive(Clone, Debug)]
pub enum Step {
    /// Runs a `Basic`, an `Await` or a `Nondt` to its end.
    Atomic(Statement, Edge),
    /// Tests the condition of an `IF` or a `WHILE`, and changes no state.
    Test { condition: Expr, then: Edge, otherwise: Edge },
}

#[derive(Clone, Debug, Default)]
pub struct Edge {
    /// The assertions and loop invariants that are claimed on arrival. Each of the branches that
    /// meet before one has it, so it is shared.
    pub assertions: Vec<Arc<Claim>>,
    /// `None` ends the event.
    pub to: Option<usize>,
}

impl Event {
    pub fn graph(&self) -> Graph {
        let mut points = Vec::new();
        let entry = lower(&self.body, 0, Edge::default(), &mut points);
        points.sort_by_key(|(index, _)| *index);
        Graph { entry, points: points.into_iter().map(|(_, point)| point).collect() }
    }

    /// The number of program points.
    pub fn point_count(&self) -> usize {
        count(&self.body)
    }
}

fn count(block: &[Statement]) -> usize {
    let points = |statement: &Statement| match &statement.kind {
        StatementKind::Assert(_) => 0,
        StatementKind::Cond(_, then, otherwise) => 1 + count(then) + count(otherwise),
        StatementKind::While { body, .. } => 1 + count(body),
        _ => 1,
    };
    block.iter().map(points).sum()
}

/// Numbers the block's points from `first`, and returns the edge into it.
fn lower(block: &[Statement], first: usize, exit: Edge, points: &mut Vec<(usize, Point)>) -> Edge {
    let mut next = exit;
    let mut index = first + count(block);
    for statement in block.iter().rev() {
        index -= count(std::slice::from_ref(statement));
        let mut here = Edge { assertions: Vec::new(), to: Some(index) };
        let step = match &statement.kind {
            StatementKind::Assert(claim) => {
                next.assertions.insert(0, claim.clone().into());
                continue;
            }
            StatementKind::Cond(condition, then, otherwise) => Step::Test {
                condition: condition.clone(),
                then: lower(then, index + 1, next.clone(), points),
                otherwise: lower(otherwise, index + 1 + count(then), next, points),
            },
            StatementKind::While { condition, invariants, body, .. } => {
                here.assertions.extend(invariants.iter().cloned().map(Arc::new));
                let then = lower(body, index + 1, here.clone(), points);
                Step::Test { condition: condition.clone(), then, otherwise: next }
            }
            _ => Step::Atomic(statement.clone(), next),
        };
        points.push((index, Point { place: statement.place, step }));
        next = here;
    }
    next
}
