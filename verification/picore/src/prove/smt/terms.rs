//! A store of terms, in which equal terms are one term.

use crate::prove::FastMap;

/// How deeply a term can nest.
const HEIGHT: u32 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term(u32);

impl Term {
    pub const FALSE: Term = Term(0);
    pub const TRUE: Term = Term(1);

    pub fn of(value: bool) -> Term {
        Term(value.into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    Bool,
    Int,
    /// The model's sort with this index.
    Open(usize),
    /// This many distinct values.
    Choice(usize),
}

/// A scalar's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Literal {
    Int(i128),
    /// A boolean is choice 0 or 1.
    Choice(usize),
}

/// The least and the greatest value of an integer.
pub type Interval = (i128, i128);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Symbol {
    /// For a reader of the script. Only its ASCII letters and digits are written.
    pub hint: String,
    /// Tells apart symbols that are otherwise alike.
    pub identity: Vec<usize>,
    pub parameters: Vec<Sort>,
    pub result: Sort,
    /// Only a symbol without parameters has one. Every script that uses the symbol asserts it.
    pub interval: Option<Interval>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    Not,
    And,
    Or,
    If,
    Equal,
    AtMost,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Bool(bool),
    Int(i128),
    Choice {
        count: usize,
        index: usize,
    },
    /// Named for the number of variables bound around it, so that a formula is the same term each
    /// time it is built. Its quantifier keeps it in the interval.
    Bound {
        level: u32,
        sort: Sort,
        interval: Option<Interval>,
    },
    Apply(usize, Vec<Term>),
    Operation(Operation, Vec<Term>),
    /// The variables, by rising level, and then the body.
    Forall(Vec<Term>),
}

impl Node {
    pub fn children(&self) -> &[Term] {
        match self {
            Node::Apply(_, parts) | Node::Operation(_, parts) => parts,
            Node::Forall(parts) => &parts[parts.len() - 1..],
            _ => &[],
        }
    }
}

struct Entry {
    node: Node,
    sort: Sort,
    interval: Option<Interval>,
    /// The lowest level of a variable that the term uses and does not bind.
    lowest_free: Option<u32>,
    height: u32,
}

pub struct Terms {
    entries: Vec<Entry>,
    known: FastMap<Node, Term>,
    pub(super) symbols: Vec<Symbol>,
    known_symbols: FastMap<Symbol, usize>,
    /// Set when a term nests too deeply to be written.
    pub too_deep: bool,
}

impl Terms {
    pub fn new() -> Self {
        let mut terms = Terms {
            entries: Vec::new(),
            known: FastMap::default(),
            symbols: Vec::new(),
            known_symbols: FastMap::default(),
            too_deep: false,
        };
        for value in [false, true] {
            terms.intern(Node::Bool(value), Sort::Bool, None);
        }
        terms
    }

    pub(super) fn intern(&mut self, node: Node, sort: Sort, interval: Option<Interval>) -> Term {
        if let Some(&term) = self.known.get(&node) {
            self.too_deep |= self.entry(term).height > HEIGHT;
            return term;
        }
        let children = || node.children().iter().map(|&child| self.entry(child));
        let height = 1 + children().map(|child| child.height).max().unwrap_or(0);
        let inside = children().filter_map(|child| child.lowest_free).min();
        let lowest_free = match &node {
            Node::Bound { level, .. } => Some(*level),
            Node::Forall(parts) => inside.filter(|&free| Some(free) < self.lowest_free(parts[0])),
            _ => inside,
        };
        self.too_deep |= height > HEIGHT;
        let term = Term(self.entries.len() as u32);
        self.known.insert(node.clone(), term);
        self.entries.push(Entry { node, sort, interval, lowest_free, height });
        term
    }

    fn entry(&self, term: Term) -> &Entry {
        &self.entries[term.0 as usize]
    }

    pub(super) fn node(&self, term: Term) -> &Node {
        &self.entry(term).node
    }

    pub(super) fn lowest_free(&self, term: Term) -> Option<u32> {
        self.entry(term).lowest_free
    }

    pub fn sort(&self, term: Term) -> Sort {
        self.entry(term).sort
    }

    pub fn interval(&self, term: Term) -> Option<Interval> {
        self.entry(term).interval
    }

    pub fn literal(&self, term: Term) -> Option<Literal> {
        match *self.node(term) {
            Node::Bool(value) => Some(Literal::Choice(value.into())),
            Node::Int(value) => Some(Literal::Int(value)),
            Node::Choice { index, .. } => Some(Literal::Choice(index)),
            _ => None,
        }
    }

    pub fn is_literal(&self, term: Term) -> bool {
        self.literal(term).is_some()
    }

    /// The operands of a conjunction. Any other formula is its own one operand.
    pub fn conjuncts<'a>(&'a self, term: &'a Term) -> &'a [Term] {
        match self.node(*term) {
            Node::Operation(Operation::And, parts) => parts,
            _ => std::slice::from_ref(term),
        }
    }

    pub fn int(&mut self, value: impl Into<i128>) -> Term {
        let value = value.into();
        self.intern(Node::Int(value), Sort::Int, Some((value, value)))
    }

    /// One of `count` values. Two values are the booleans, which solvers are best at.
    pub fn choice(&mut self, count: usize, index: usize) -> Term {
        match count {
            2 => Term::of(index == 1),
            _ => self.intern(Node::Choice { count, index }, Sort::Choice(count), None),
        }
    }

    pub fn bound(&mut self, level: u32, sort: Sort, interval: Option<Interval>) -> Term {
        self.intern(Node::Bound { level, sort, interval }, sort, interval)
    }

    pub fn apply(&mut self, symbol: Symbol, arguments: Vec<Term>) -> Term {
        let (sort, interval) = (symbol.result, symbol.interval);
        if sort == Sort::Choice(1) {
            return self.choice(1, 0);
        }
        let index = *self.known_symbols.entry(symbol).or_insert_with_key(|symbol| {
            self.symbols.push(symbol.clone());
            self.symbols.len() - 1
        });
        self.intern(Node::Apply(index, arguments), sort, interval)
    }
}

impl Sort {
    pub fn of_choice(count: usize) -> Sort {
        if count == 2 { Sort::Bool } else { Sort::Choice(count) }
    }
}
