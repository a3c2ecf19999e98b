//! Programs: the bodies of events.

use super::{Binder, Claim, Expr};
use crate::Place;

/// The paper's `Seq`. Outside an atomic step, a block has a statement other than `Assert`.
pub type Block = Vec<Statement>;

#[derive(Clone, Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub enum StatementKind {
    /// Evaluates every key and value, then stores from left to right. `SKIP` has no assignments.
    /// A key or a value outside its declared type is a fault.
    Basic(Vec<Assignment>),
    /// A missing `ELSE` is `ELSE SKIP`.
    Cond(Expr, Block, Block),
    /// Only a loop inside an atomic step can have a variant.
    While { condition: Expr, invariants: Vec<Claim>, variant: Option<Expr>, body: Block },
    /// One atomic step. Inside another atomic step, the condition is `true`.
    Await(Expr, Block),
    /// One atomic step, which runs the block with any values that meet the condition.
    Nondt(Vec<Binder>, Expr, Block),
    /// Pushes a value for the rest of the block. It occurs only inside an atomic step.
    Let(Expr),
    /// Not a step.
    Assert(Claim),
}

#[derive(Clone, Debug)]
pub struct Assignment {
    pub root: Root,
    pub path: Vec<Access>,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Root {
    Variable(usize),
    Local(usize),
}

#[derive(Clone, Debug)]
pub enum Access {
    Field(usize),
    Index(Expr),
}

impl Statement {
    /// The blocks directly inside this statement.
    pub fn blocks(&self) -> Vec<&Block> {
        match &self.kind {
            StatementKind::Cond(_, then, otherwise) => vec![then, otherwise],
            StatementKind::While { body, .. }
            | StatementKind::Await(_, body)
            | StatementKind::Nondt(_, _, body) => vec![body],
            StatementKind::Basic(_) | StatementKind::Let(_) | StatementKind::Assert(_) => vec![],
        }
    }

    /// Every assignment in this statement, at any depth.
    pub fn assignments(&self) -> Vec<&Assignment> {
        match &self.kind {
            StatementKind::Basic(assignments) => assignments.iter().collect(),
            _ => self.blocks().into_iter().flatten().flat_map(Statement::assignments).collect(),
        }
    }
}
