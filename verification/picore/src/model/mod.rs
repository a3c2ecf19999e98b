//! A model with its names resolved and its types checked. Every `usize` that stands for a
//! declaration is an index into the matching list of [`Model`].

mod expr;
mod graph;
mod program;
mod types;

pub use expr::{Binder, Expr, ExprKind, Operator, Pattern, Quantifier};
pub use graph::{Edge, Graph, Point, Step};
pub use program::{Access, Assignment, Block, Root, Statement, StatementKind};
pub use types::{Enumeration, Field, Record, Sort, Type, Variant};

use crate::Place;

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub sorts: Vec<Sort>,
    pub enumerations: Vec<Enumeration>,
    pub records: Vec<Record>,
    /// The open constants. A `CONST` with a value is a definition.
    pub constants: Vec<Field>,
    pub definitions: Vec<Definition>,
    pub axioms: Vec<Claim>,
    pub variables: Vec<Variable>,
    pub invariants: Vec<Claim>,
    /// The type of cores. Without `CORES` it is `0..0`, a single core.
    pub cores: Type,
    /// What every event on a matching core relies on.
    pub relies: Vec<CoreRely>,
    pub events: Vec<Event>,
    /// The parallel event system: a core runs the first entry that matches it, or nothing.
    pub systems: Vec<EventSystem>,
    /// The whole system's specification. Its `pre` narrows the initial states, and its `rely`
    /// admits steps by an environment; with none, the system is closed.
    pub specification: Specification,
    pub security: Option<Security>,
    pub instance: Option<Instance>,
}

/// A function, called by value. Its body starts with only its parameters bound.
#[derive(Clone, Debug)]
pub struct Definition {
    pub name: String,
    pub parameters: Vec<Field>,
    pub body: Expr,
}

/// A condition with the place, and perhaps the label, by which a report names it.
#[derive(Clone, Debug)]
pub struct Claim {
    pub label: Option<String>,
    pub place: Place,
    pub condition: Expr,
}

/// A state variable or an event's local.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub place: Place,
    pub ty: Type,
    /// Reads no state. A local always has one; a state variable without one starts at any value.
    pub initial: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct CoreRely {
    pub core: Pattern,
    pub claim: Claim,
}

/// A rely-guarantee specification. Each part is the conjunction of its claims.
#[derive(Clone, Debug, Default)]
pub struct Specification {
    pub pre: Vec<Claim>,
    pub rely: Vec<Claim>,
    pub guarantee: Vec<Claim>,
    pub post: Vec<Claim>,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub name: String,
    pub place: Place,
    pub parameters: Vec<Field>,
    /// Set when the event occurs, and gone when it ends.
    pub locals: Vec<Variable>,
    /// Present exactly when the model has domains. It reads no local.
    pub domain: Option<Expr>,
    pub specification: Specification,
    pub guard: Expr,
    pub body: Block,
}

/// `first[0]; first[1]; …; {set}`. With an empty set, the core stops after `first`.
#[derive(Clone, Debug)]
pub struct EventSystem {
    pub place: Place,
    pub core: Pattern,
    pub first: Vec<usize>,
    pub set: Vec<usize>,
}

impl EventSystem {
    pub fn events(&self) -> impl Iterator<Item = usize> {
        self.first.iter().chain(&self.set).copied()
    }
}

#[derive(Clone, Debug)]
pub struct Security {
    pub place: Place,
    pub domains: Type,
    /// A domain may influence itself, and another where some flow matches.
    pub policy: Vec<Flow>,
    pub views: Vec<Sight>,
    /// `None` where the model has no `OBSERVE`: each domain then observes its view.
    pub observations: Option<Vec<Sight>>,
}

/// `from ~> to WHERE condition`. The condition sees what `from` binds, then what `to` binds.
#[derive(Clone, Debug)]
pub struct Flow {
    pub from: Pattern,
    pub to: Pattern,
    pub condition: Expr,
}

/// One item of a view or an observation. A domain that matches `domain` sees the partial function
/// from the values of `binders` that satisfy all of `conditions` to `value`. Two states look alike
/// when these functions are equal, which makes every view an equivalence relation.
#[derive(Clone, Debug)]
pub struct Sight {
    pub place: Place,
    /// The item as written.
    pub text: String,
    pub domain: Pattern,
    pub binders: Vec<Binder>,
    pub conditions: Vec<Expr>,
    pub value: Expr,
}

/// One finite choice for what the model leaves open.
#[derive(Clone, Debug)]
pub struct Instance {
    pub place: Place,
    /// For each sort, the names of its elements.
    pub sorts: Vec<Vec<String>>,
    /// For each open constant, its value, which uses only constants declared before it.
    pub constants: Vec<Expr>,
}
