//! Formulas over 64-bit words. Equal formulas are the same [`Term`], and each knows its range.

mod secrecy;
mod show;
mod sum;
mod truth;
mod word;

use std::cell::{Cell, RefCell};
use std::ops::Not;
use std::rc::Rc;

use bulkhead_a64::{Operator, Values, ones};

use crate::Map;
use crate::objects::Kind;
pub use secrecy::Label;
pub use sum::{Sum, WORD, signed};

/// A word or a truth. The lowest bit negates a truth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term(u32);

impl Term {
    pub const TRUE: Self = Self(0);
    pub const FALSE: Self = Self(1);

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn positive(self) -> Self {
        Self(self.0 & !1)
    }

    pub fn index(self) -> usize {
        self.0 as usize / 2
    }
}

impl Not for Term {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// Some bytes of a record that nothing changes after boot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    pub record: Kind,
    pub offset: u64,
    pub bytes: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// Constants are sums with no parts.
    Sum(Rc<Sum>),
    Unknown(u32),
    /// Of the record at this address.
    Field(Field, Term),
    Bits {
        word: Term,
        low: u32,
        width: u32,
    },
    Apply(Operator, Term, Term),
    /// By zero, it is the dividend.
    Remainder(Term, Term),
    Select(Term, Term, Term),
    True,
    UnknownTruth(u32),
    AtMost(Term, Term),
    Equal(Term, u64),
    Both(Term, Term),
}

/// The least and the greatest value.
pub type Range = (u64, u64);

/// What is true of a term wherever it occurs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Traits {
    pub range: Range,
    /// The bits that may be ones.
    pub possible: u64,
    pub label: Label,
    /// It is the address of a whole object, or of a list of them.
    pub points_to: Option<Kind>,
}

impl Traits {
    pub const ANY: Self = Self::within(0, u64::MAX);

    pub const fn within(least: u64, most: u64) -> Self {
        Self { range: (least, most), possible: u64::MAX, label: Label::PUBLIC, points_to: None }
    }

    pub const fn of_bytes(bytes: u32) -> Self {
        Self::within(0, ones(8 * bytes))
    }

    pub const fn aligned(self, alignment: u64) -> Self {
        Self { possible: self.possible & !(alignment - 1), ..self }
    }

    pub const fn labelled(self, label: Label) -> Self {
        Self { label, ..self }
    }

    pub fn admits(self, value: u64) -> bool {
        (self.range.0..=self.range.1).contains(&value) && value & !self.possible == 0
    }
}

struct Entry {
    node: Node,
    traits: Traits,
    /// The number of the newest unknown in it.
    newest: u32,
    has_pointer: bool,
    /// Once they have been asked for.
    leaves: Option<Rc<[Term]>>,
}

pub struct Terms {
    entries: RefCell<Vec<Entry>>,
    interned: RefCell<Map<Node, Term>>,
    constants: RefCell<Map<u64, Term>>,
    names: RefCell<Vec<&'static str>>,
    secrecy: RefCell<Map<(Term, Label), Term>>,
    extracted: RefCell<Map<(Term, u32, u32), Term>>,
    depth: Cell<u32>,
}

impl Default for Terms {
    fn default() -> Self {
        let (entries, interned, constants, names, secrecy, extracted, depth) = Default::default();
        let terms = Self { entries, interned, constants, names, secrecy, extracted, depth };
        terms.intern(Node::True, || Traits::ANY);
        terms
    }
}

impl Terms {
    #[inline]
    pub fn node(&self, term: Term) -> Node {
        self.entries.borrow()[term.index()].node.clone()
    }

    #[inline]
    pub fn traits(&self, term: Term) -> Traits {
        self.entries.borrow()[term.index()].traits
    }

    #[inline]
    pub fn range(&self, term: Term) -> Range {
        self.traits(term).range
    }

    #[inline]
    pub fn label(&self, term: Term) -> Label {
        self.traits(term).label
    }

    #[inline]
    pub fn value(&self, term: Term) -> Option<u64> {
        let (least, most) = self.range(term);
        (least == most).then_some(least)
    }

    /// Whether it is a pointer with an offset, or a choice among words of which one is.
    pub fn has_pointer(&self, term: Term) -> bool {
        self.entries.borrow()[term.index()].has_pointer
    }

    /// Whether every unknown in `term` was made before the newest in `other`.
    pub fn is_older(&self, term: Term, other: Term) -> bool {
        let entries = self.entries.borrow();
        entries[term.index()].newest < entries[other.index()].newest
    }

    /// How many unknowns there are.
    pub fn age(&self) -> u32 {
        self.names.borrow().len() as u32
    }

    /// Whether it has an unknown that did not exist at that age.
    #[inline]
    pub fn is_since(&self, term: Term, age: u32) -> bool {
        self.entries.borrow()[term.index()].newest > age
    }

    /// `name` says where the value came from, for a refutation.
    pub fn unknown(&self, name: &'static str, traits: Traits) -> Term {
        self.intern(Node::Unknown(self.number(name)), || traits)
    }

    pub fn unknown_truth(&self, name: &'static str, label: Label) -> Term {
        self.intern(Node::UnknownTruth(self.number(name)), || Traits::ANY.labelled(label))
    }

    fn number(&self, name: &'static str) -> u32 {
        let mut names = self.names.borrow_mut();
        names.push(name);
        names.len() as u32
    }

    pub fn name(&self, number: u32) -> &'static str {
        self.names.borrow()[number as usize - 1]
    }

    /// Whether it is an unknown with this name.
    pub fn is_named(&self, word: Term, name: &str) -> bool {
        matches!(self.node(word), Node::Unknown(number) if self.name(number) == name)
    }

    /// `traits` must be the same each time for one field.
    pub fn field(&self, field: Field, record: Term, traits: Traits) -> Term {
        self.intern(Node::Field(field, record), || traits)
    }

    pub fn children(&self, term: Term) -> Vec<Term> {
        children(&self.node(term))
    }

    /// The unknowns and fields that decide its value, in order.
    pub fn leaves(&self, term: Term) -> Rc<[Term]> {
        let term = term.positive();
        if let Some(leaves) = &self.entries.borrow()[term.index()].leaves {
            return leaves.clone();
        }
        let mut all = Vec::new();
        match self.node(term) {
            Node::Unknown(_) | Node::UnknownTruth(_) | Node::Field(..) => all.push(term),
            node => children(&node).into_iter().for_each(|it| all.extend(&*self.leaves(it))),
        }
        all.sort();
        all.dedup();
        self.entries.borrow_mut()[term.index()].leaves.insert(all.into()).clone()
    }

    fn intern(&self, node: Node, traits: impl FnOnce() -> Traits) -> Term {
        if let Some(&term) = self.interned.borrow().get(&node) {
            return term;
        }
        let mut traits = traits();
        traits.possible &= ones(64 - traits.range.1.leading_zeros());
        traits.range.1 = traits.range.1.min(traits.possible);
        let is_constant = matches!(&node, Node::Sum(sum) if sum.parts.is_empty());
        if traits.range.0 == traits.range.1 && !is_constant {
            return self.word(traits.range.0);
        }
        let mut entries = self.entries.borrow_mut();
        let mut newest = match node {
            Node::Unknown(number) | Node::UnknownTruth(number) => number,
            _ => 0,
        };
        let mut has_pointer = traits.points_to.is_some();
        for child in children(&node) {
            let child = &entries[child.index()];
            traits.label = traits.label | child.traits.label;
            newest = newest.max(child.newest);
            has_pointer |= child.has_pointer && matches!(node, Node::Sum(_) | Node::Select(..));
        }
        let term = Term(2 * entries.len() as u32);
        entries.push(Entry { node: node.clone(), traits, newest, has_pointer, leaves: None });
        self.interned.borrow_mut().insert(node, term);
        term
    }

    /// The value of a word, or 0 or 1 for a truth, from the values of its children. Leaves have none.
    pub fn compute(&self, term: Term, mut of: impl FnMut(Term) -> u64) -> Option<u64> {
        let value = match self.node(term) {
            Node::Unknown(_) | Node::UnknownTruth(_) | Node::Field(..) => return None,
            Node::Sum(sum) => sum.parts.iter().fold(sum.constant, |all, &(atom, factor)| {
                all.wrapping_add(of(atom).wrapping_mul(factor))
            }),
            Node::Bits { word, low, width } => of(word) >> low & ones(width),
            Node::Apply(operator, a, b) => operator.apply(of(a), of(b)),
            Node::Remainder(a, b) => {
                let dividend = of(a);
                dividend.checked_rem(of(b)).unwrap_or(dividend)
            }
            Node::Select(condition, yes, no) => {
                let chosen = if of(condition) == 1 { yes } else { no };
                of(chosen)
            }
            Node::True => 1,
            Node::AtMost(a, b) => (of(a) <= of(b)).into(),
            Node::Equal(word, value) => (of(word) == value).into(),
            Node::Both(a, b) => (of(a) == 1 && of(b) == 1).into(),
        };
        Some(value ^ u64::from(term.is_negated()))
    }
}

fn children(node: &Node) -> Vec<Term> {
    match *node {
        Node::Sum(ref sum) => sum.parts.iter().map(|part| part.0).collect(),
        Node::Unknown(_) | Node::UnknownTruth(_) | Node::True => Vec::new(),
        Node::Field(_, word) | Node::Bits { word, .. } | Node::Equal(word, _) => vec![word],
        Node::Apply(_, a, b) | Node::Remainder(a, b) | Node::AtMost(a, b) | Node::Both(a, b) => {
            vec![a, b]
        }
        Node::Select(condition, yes, no) => vec![condition, yes, no],
    }
}

impl Values for Terms {
    type Word = Term;
    type Truth = Term;

    fn word(&self, constant: u64) -> Term {
        if let Some(&term) = self.constants.borrow().get(&constant) {
            return term;
        }
        let traits = Traits { possible: constant, ..Traits::within(constant, constant) };
        let term = self.intern(Node::Sum(Sum { constant, parts: Vec::new() }.into()), || traits);
        self.constants.borrow_mut().insert(constant, term);
        term
    }

    fn apply(&self, operator: Operator, a: Term, b: Term) -> Term {
        self.build_operation(operator, a, b)
    }

    fn bits(&self, word: Term, low: u32, width: u32) -> Term {
        if low == 0 && self.range(word).1 <= ones(width) {
            return word;
        }
        if let Some(&term) = self.extracted.borrow().get(&(word, low, width)) {
            return term;
        }
        let term = self.build_bits(word, low, width);
        self.extracted.borrow_mut().insert((word, low, width), term);
        term
    }

    fn select(&self, condition: Term, yes: Term, no: Term) -> Term {
        self.build_select(condition, yes, no)
    }

    fn truth(&self, value: bool) -> Term {
        if value { Term::TRUE } else { Term::FALSE }
    }

    fn equal(&self, a: Term, b: Term) -> Term {
        self.build_equal(a, b)
    }

    fn at_most(&self, a: Term, b: Term) -> Term {
        self.build_at_most(a, b)
    }

    fn not(&self, a: Term) -> Term {
        !a
    }

    fn both(&self, a: Term, b: Term) -> Term {
        self.build_both(a, b)
    }

    fn choose(&self, condition: Term, yes: Term, no: Term) -> Term {
        match (yes, no) {
            _ if yes == no => yes,
            (Term::TRUE, _) => self.either(condition, no),
            (_, Term::TRUE) => self.either(!condition, yes),
            _ => self.either(self.both(condition, yes), self.both(!condition, no)),
        }
    }
}
