//! Expressions. All are total: none has an undefined value.

use super::Type;
use crate::Place;

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Bool(bool),
    Int(i64),
    /// The element with this index of the sort `ty`. It occurs only in an instance.
    Element(usize),
    Constant(usize),
    Variable(usize),
    Parameter(usize),
    Local(usize),
    /// The core that the event runs on.
    Core,
    /// A position, from the bottom, in the stack of bound values. Binders, `LET`s and patterns push
    /// from left to right; a definition starts a new stack with its arguments.
    Bound(usize),
    /// `e'`: the operand, with state variables read in the state after the step.
    Next(Box<Expr>),
    Call(usize, Vec<Expr>),
    Not(Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    If(Box<Expr>, Box<Expr>, Box<Expr>),
    Let(Box<Expr>, Box<Expr>),
    /// The first arm that matches. Some arm always does.
    Match(Box<Expr>, Vec<(Pattern, Expr)>),
    Quantified(Quantifier, Vec<Binder>, Box<Expr>),
    /// A variant of the enumeration or option `ty`, with its payload.
    Variant(usize, Vec<Expr>),
    /// All fields, in the order of their declaration.
    Record(Vec<Expr>),
    Field(Box<Expr>, usize),
    WithField(Box<Expr>, usize, Box<Expr>),
    /// `[key: K => body]`, which binds the key.
    Map(Box<Expr>),
    /// A key outside the map's key type gives the first value of `ty`: `false`, 0, a range's lower
    /// bound, a sort's first element, the first variant, and so on through records and maps.
    Index(Box<Expr>, Box<Expr>),
    /// `map[key := value]`. A key outside the map's key type changes nothing.
    WithEntry(Box<Expr>, Box<Expr>, Box<Expr>),
}

impl Expr {
    /// The expressions that this one is made of. The body of a definition is not among them.
    pub fn operands_mut(&mut self) -> Vec<&mut Expr> {
        use ExprKind::*;
        match &mut self.kind {
            Bool(_) | Int(_) | Element(_) | Constant(_) | Variable(_) | Parameter(_) | Local(_)
            | Core | Bound(_) => Vec::new(),
            Next(a) | Not(a) | Field(a, _) | Map(a) => vec![a],
            Binary(_, a, b) | Let(a, b) | WithField(a, _, b) | Index(a, b) => vec![a, b],
            If(a, b, c) | WithEntry(a, b, c) => vec![a, b, c],
            Call(_, all) | And(all) | Or(all) | Variant(_, all) | Record(all) => {
                all.iter_mut().collect()
            }
            Match(subject, arms) => {
                arms.iter_mut().map(|it| &mut it.1).chain([&mut **subject]).collect()
            }
            Quantified(_, binders, body) => {
                let bounds = binders.iter_mut().flat_map(|it| &mut it.bounds);
                bounds.flat_map(|(low, high)| [low, high]).chain([&mut **body]).collect()
            }
        }
    }
}

/// `a != b`, `a > b`, `a >= b`, `a ==> b`, `a <=> b` and `-a` are written with these and `NOT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Equal,
    Less,
    LessOrEqual,
    Add,
    Subtract,
    Multiply,
    /// Euclidean, with `a / 0 = 0`.
    Divide,
    /// Euclidean, with `a % 0 = a`.
    Remainder,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    Forall,
    Exists,
}

/// A variable that ranges over a type without maps.
#[derive(Clone, Debug)]
pub struct Binder {
    pub name: String,
    pub ty: Type,
    /// `i IN low..high`, both included. The bounds may use earlier binders; `ty` is `int`.
    pub bounds: Option<(Expr, Expr)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pattern {
    Any,
    /// Matches anything, and pushes it.
    Bind,
    Bool(bool),
    Int(i64),
    /// An element of a sort. It occurs only in an instance.
    Element(usize),
    Variant(usize, Vec<Pattern>),
}
