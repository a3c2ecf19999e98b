//! The syntax tree.

use crate::Place;
use crate::model::Quantifier;

/// Something with the place where it was written.
#[derive(Clone, Debug)]
pub struct At<T> {
    pub place: Place,
    pub it: T,
}

pub type Name = At<String>;
pub type Type = At<TypeKind>;
pub type Expr = At<ExprKind>;
pub type Pattern = At<PatternKind>;
pub type Statement = At<StatementKind>;
pub type Declaration = At<DeclarationKind>;
pub type Typed = (Name, Type);

pub enum TypeKind {
    Named(String),
    Range(i64, i64),
    Option(Box<Type>),
    Map(Box<Type>, Box<Type>),
}

pub enum ExprKind {
    Bool(bool),
    Int(i64),
    /// A name, with its arguments if it has any.
    Name(String, Vec<Expr>),
    Next(Box<Expr>),
    Not(Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Binary(&'static str, Box<Expr>, Box<Expr>),
    Is(Box<Expr>, Pattern),
    If(Box<Expr>, Box<Expr>, Box<Expr>),
    Let(Name, Box<Expr>, Box<Expr>),
    Match(Box<Expr>, Vec<(Pattern, Expr)>),
    Quantified(Quantifier, Vec<Binder>, Box<Expr>),
    /// A record's type or a record, then fields.
    Fields(Box<Expr>, Vec<(Name, Expr)>),
    Field(Box<Expr>, Name),
    Map(Box<Typed>, Box<Expr>),
    Index(Box<Expr>, Box<Expr>),
    WithEntry(Box<Expr>, Box<Expr>, Box<Expr>),
}

pub enum Binder {
    Typed(Name, Type),
    Between(Name, Box<Expr>, Box<Expr>),
}

pub enum PatternKind {
    Any,
    Bool(bool),
    Int(i64),
    Name(String, Vec<Pattern>),
}

pub struct Claim {
    pub label: Option<String>,
    pub place: Place,
    pub condition: Expr,
}

pub enum StatementKind {
    Basic(Vec<(Expr, Expr)>),
    Cond(Expr, Vec<Statement>, Vec<Statement>),
    While(Expr, Vec<Claim>, Option<Expr>, Vec<Statement>),
    Await(Expr, Vec<Statement>),
    Nondt(Vec<Binder>, Expr, Vec<Statement>),
    Let(Name, Expr),
    Assert(Claim),
}

#[derive(Default)]
pub struct Specification {
    pub pre: Vec<Claim>,
    pub rely: Vec<Claim>,
    pub guarantee: Vec<Claim>,
    pub post: Vec<Claim>,
}

pub struct Event {
    pub name: Name,
    pub parameters: Vec<Typed>,
    pub core: Option<Name>,
    pub locals: Vec<(Typed, Expr)>,
    pub domain: Option<Expr>,
    pub specification: Specification,
    pub guard: Expr,
    pub body: Vec<Statement>,
}

/// A guarantee that is declared once for several events.
pub struct CommonGuarantee {
    pub core: Option<Name>,
    pub events: Selection,
    pub claim: Claim,
}

pub enum Selection {
    Only(Vec<Name>),
    AllBut(Vec<Name>),
}

pub enum Sight {
    /// An expression and its text.
    Value(Expr, String),
    Each(Vec<Binder>, Expr, Vec<Sight>),
}

pub enum Choice {
    Elements(Name, Vec<Name>),
    Size(Name, i64),
    Value(Name, Expr),
}

pub enum DeclarationKind {
    Sorts(Vec<Name>),
    Enumeration(Name, Vec<(Name, Vec<Type>)>),
    Record(Name, Vec<Typed>),
    Alias(Name, Type),
    Constant(Typed, Option<Expr>),
    Definition(Name, Vec<Typed>, Type, Expr),
    Axiom(Claim),
    Variable(Typed, Option<Expr>),
    Invariant(Claim),
    Cores(Type),
    Rely(Pattern, Claim),
    Event(Box<Event>),
    Guarantee(CommonGuarantee),
    System(Pattern, Vec<Name>, Vec<Name>),
    Specification(Specification),
    Domains(Type),
    Policy(Vec<(Pattern, Pattern, Expr)>),
    View(Pattern, Vec<Sight>),
    Observe(Pattern, Vec<Sight>),
    Instance(Vec<Choice>),
}
