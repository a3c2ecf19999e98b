//! Values for the leaves of an obligation, which are meant to meet the facts and break the goal.
//!
//! However they were come by, they count only once [`Trial::is_counterexample`] has evaluated everything.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use bulkhead_a64::Values;

use super::Known;
use crate::term::{Field, Node, Range, Term, Terms};
use crate::{Map, Set};

/// Objects begin this far apart, so that two records are the same only where the facts say so.
const OBJECT_SPACING: u64 = 1 << 24;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Outcome {
    value: u64,
    /// For a truth: about how many comparisons must change for it to change.
    firmness: u32,
}

struct Cell {
    term: Term,
    outcome: Outcome,
    /// What the facts leave it.
    range: Range,
    parents: Vec<usize>,
}

pub struct Trial<'a> {
    pub terms: &'a Terms,
    /// The goal's negation, and then the facts, the bounds, and that one record has one value of a field.
    truths: Vec<Term>,
    /// Each comes after its children.
    cells: Vec<Cell>,
    positions: Map<Term, usize>,
    /// What each cell held before the changes that can still be taken back.
    trail: Vec<(usize, Outcome)>,
    pub(super) random: fastrand::Rng,
}

/// Every term within the truths, with the records that fields belong to, in the order of their making.
pub fn parts(terms: &Terms, truths: &[Term]) -> Vec<Term> {
    let (mut seen, mut pending) = (Set::default(), truths.to_vec());
    while let Some(term) = pending.pop() {
        if seen.insert(term.positive()) {
            pending.extend(terms.children(term));
        }
    }
    let mut parts = Vec::from_iter(seen);
    parts.sort_unstable();
    parts
}

fn congruences(terms: &Terms, truths: &[Term]) -> Vec<Term> {
    let (mut fields, mut found) = (Map::<Field, Vec<(Term, Term)>>::default(), Vec::new());
    for leaf in parts(terms, truths) {
        let Node::Field(field, record) = terms.node(leaf) else { continue };
        let others = fields.entry(field).or_default();
        found.extend(others.iter().map(|&(other_record, other)| {
            terms.implies(terms.equal(record, other_record), terms.equal(leaf, other))
        }));
        others.push((record, leaf));
    }
    found
}

pub fn is_within(terms: &Terms, (word, (least, most)): (Term, Range)) -> Term {
    terms.both(terms.at_most(terms.word(least), word), terms.at_most(word, terms.word(most)))
}

impl<'a> Trial<'a> {
    pub fn new(terms: &'a Terms, known: &Known, goal: Term) -> Self {
        let mut truths = vec![!goal];
        truths.extend(known.facts());
        truths.extend(known.bounds().iter().map(|&bound| is_within(terms, bound)));
        truths.extend(congruences(terms, &truths));
        let (cells, positions, trail) = Default::default();
        let random = fastrand::Rng::with_seed(0);
        let mut trial = Self { terms, truths, cells, positions, trail, random };
        let mut objects = (1..).map(|count| count * OBJECT_SPACING);
        for term in parts(terms, &trial.truths) {
            let (position, traits) = (trial.cells.len(), terms.traits(term));
            let range = known.range(terms, term);
            for child in terms.children(term) {
                trial.cells[trial.positions[&child.positive()]].parents.push(position);
            }
            let place = traits.points_to.and_then(|_| objects.next());
            let value = place.filter(|&it| traits.admits(it)).unwrap_or(range.0);
            let outcome = trial.evaluate(term).unwrap_or(Outcome { value, firmness: 1 });
            trial.positions.insert(term, position);
            trial.cells.push(Cell { term, outcome, range, parents: Vec::new() });
        }
        trial
    }

    pub fn truths(&self) -> &[Term] {
        &self.truths
    }

    fn cell(&self, term: Term) -> &Cell {
        &self.cells[self.positions[&term.positive()]]
    }

    /// Of a term within the truths. A truth's is 0 or 1.
    pub fn value(&self, term: Term) -> u64 {
        self.cell(term).outcome.value ^ u64::from(term.is_negated())
    }

    pub(super) fn firmness(&self, truth: Term) -> u32 {
        self.cell(truth).outcome.firmness
    }

    pub(super) fn range(&self, word: Term) -> Range {
        self.cell(word).range
    }

    /// The positions of the truths that do not hold.
    pub fn broken(&self) -> impl Iterator<Item = usize> {
        (0..self.truths.len()).filter(|&it| self.value(self.truths[it]) == 0)
    }

    /// `None` for a leaf.
    fn evaluate(&self, term: Term) -> Option<Outcome> {
        let value = self.terms.compute(term, |child| self.value(child))?;
        let firmness = match self.terms.node(term) {
            Node::Both(a, b) if value == 1 => self.firmness(a).min(self.firmness(b)),
            Node::Both(a, b) => {
                let missing = |it| if self.value(it) == 0 { self.firmness(it) } else { 0 };
                missing(a).saturating_add(missing(b))
            }
            _ => 1,
        };
        Some(Outcome { value, firmness })
    }

    pub fn set(&mut self, leaf: Term, value: u64) {
        let (mut pending, mut last) = (BinaryHeap::from([Reverse(self.positions[&leaf])]), None);
        while let Some(Reverse(position)) = pending.pop() {
            let outcome = match last.replace(position) {
                None => Some(Outcome { value, firmness: 1 }),
                Some(same) if same == position => None,
                Some(_) => self.evaluate(self.cells[position].term),
            };
            let cell = &mut self.cells[position];
            if let Some(outcome) = outcome.filter(|&it| it != cell.outcome) {
                self.trail.push((position, std::mem::replace(&mut cell.outcome, outcome)));
                pending.extend(cell.parents.iter().map(|&it| Reverse(it)));
            }
        }
    }

    pub(super) fn keep(&mut self) {
        self.trail.clear();
    }

    /// Goes back to the values that were last kept.
    pub(super) fn take_back(&mut self) {
        while let Some((position, outcome)) = self.trail.pop() {
            self.cells[position].outcome = outcome;
        }
    }

    /// Evaluates every truth afresh from the leaves.
    pub fn is_counterexample(&self) -> bool {
        let mut values = Map::<Term, u64>::default();
        let of = |values: &Map<Term, u64>, term: Term| {
            values[&term.positive()] ^ u64::from(term.is_negated())
        };
        for &Cell { term, outcome, .. } in &self.cells {
            let value = self.terms.compute(term, |child| of(&values, child));
            let is_admitted = match self.terms.node(term) {
                Node::UnknownTruth(_) => outcome.value <= 1,
                _ => value.is_some() || self.terms.traits(term).admits(outcome.value),
            };
            if !is_admitted {
                return false;
            }
            values.insert(term, value.unwrap_or(outcome.value));
        }
        self.truths.iter().all(|&truth| of(&values, truth) == 1)
    }

    /// The leaves that give the formulas their values, without those of the choices not taken.
    pub fn deciding(&self, formulas: impl Iterator<Item = Term>) -> Vec<Term> {
        let (mut seen, mut leaves) = (Set::default(), Vec::new());
        for formula in formulas {
            let mut pending = vec![formula];
            while let Some(term) = pending.pop().map(Term::positive) {
                match self.terms.node(term) {
                    _ if !seen.insert(term) => {}
                    Node::Unknown(_) | Node::Field(..) => leaves.push(term),
                    Node::Select(condition, yes, no) => pending
                        .extend([condition, if self.value(condition) == 1 { yes } else { no }]),
                    Node::Both(a, b) if self.value(term) == 0 => {
                        pending.push(if self.value(b) == 0 { b } else { a })
                    }
                    _ => pending.extend(self.terms.children(term)),
                }
            }
        }
        leaves
    }
}
