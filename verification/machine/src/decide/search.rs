//! Looks for a state in which the facts hold and the goal does not, and fails for a reason.
//!
//! Words become integer variables. The search solves the linear constraints that it has, finds a fact
//! or a definition that the solution breaks, and adds it, by cases if it is not linear. Only a conflict
//! in every case is a proof. Whatever it cannot express, such as a product, it leaves out.

use std::rc::Rc;

use bulkhead_a64::{Operator, Values};

use super::encoding::{Case, Encoding, Open};
use super::linear::Reasons;
use super::{Known, claims};
use crate::Set;
use crate::term::{Node, Term, Terms};

#[derive(Clone, Copy, Debug)]
pub enum Effort {
    /// For a guess, which can be given up.
    Guess,
    Goal,
}

pub fn follows(terms: &Terms, known: &Known, goal: Term, effort: Effort) -> bool {
    if let Some(true) = known.decide(terms, goal) {
        return true;
    }
    if let (Node::Both(a, b), false) = (terms.node(goal), goal.is_negated()) {
        return follows(terms, known, a, effort) && follows(terms, known, b, effort);
    }
    let (budget, reach) = match effort {
        Effort::Guess => (200, 2),
        Effort::Goal => (5000, u32::MAX),
    };
    let facts = known.facts().iter().map(|&fact| (fact, terms.leaves(fact))).collect();
    let mut search = Search { terms, facts, budget, reach, rows: Encoding::new(terms, known) };
    let is_false = known.decide(terms, goal) == Some(false);
    search.rows.state(if is_false { Term::TRUE } else { !goal }, 0);
    let holds = search.refute(0).is_some();
    if holds {
        claims::note(known, goal, Some(&search.rows.used));
    }
    holds
}

/// Cases that cover every state in which the reasons hold.
struct Split {
    cases: Vec<Case>,
    reasons: Reasons,
}

enum Refinement {
    Rows,
    Cases(Split),
    None,
}

struct Search<'a> {
    terms: &'a Terms,
    /// With their leaves.
    facts: Vec<(Term, Rc<[Term]>)>,
    /// How many more linear systems it may solve.
    budget: u32,
    /// Through how many facts one may be connected with the goal, and still be used.
    reach: u32,
    rows: Encoding<'a>,
}

impl Search<'_> {
    /// The reasons for a conflict, if one is found.
    fn refute(&mut self, level: u32) -> Option<Reasons> {
        let Split { cases, reasons } = loop {
            self.budget = self.budget.checked_sub(1)?;
            let gap = match self.rows.solve() {
                Ok(gap) => gap,
                Err(reasons) => return Some(reasons),
            };
            // A variable with few values is soon settled. Others could be split for ever.
            let is_narrow = gap.is_some_and(|(variable, _)| self.rows.spread(variable) < 64);
            match (if is_narrow { Refinement::None } else { self.refine() }, gap) {
                (Refinement::Rows, _) => {}
                (Refinement::Cases(split), _) => break split,
                (Refinement::None, None) => return None,
                (Refinement::None, Some((variable, floor))) => {
                    let beyond = |sign, bound| Case::Beyond { variable, sign, bound };
                    break Split {
                        cases: vec![beyond(1, floor + 1), beyond(-1, -floor)],
                        reasons: 0,
                    };
                }
            }
        };
        let here = 1_u128.checked_shl(level)?;
        let (mut all, mark) = (reasons, self.rows.mark());
        for case in cases {
            self.rows.enter(case, here);
            let conflict = self.refute(level + 1)?;
            self.rows.take_back(&mark);
            if conflict & here == 0 {
                return Some(conflict);
            }
            all |= conflict & !here;
        }
        Some(all)
    }

    /// The nearest facts come first, and those that need no cases before those that do.
    fn refine(&mut self) -> Refinement {
        let (mut seen, mut far) = (self.leaves_in_play(), Vec::from_iter(0..self.facts.len()));
        let wants_all = self.rows.stated[0].0 == Term::TRUE;
        for distance in 0..self.reach {
            let is_near =
                |at: &mut usize| wants_all || self.facts[*at].1.iter().any(|it| seen.contains(it));
            let near: Vec<_> = far.extract_if(.., is_near).collect();
            let (clauses, mut plain): (Vec<Term>, Vec<Term>) =
                near.iter().map(|&at| self.facts[at].0).partition(|&it| self.is_clause(it));
            plain.retain(|&it| self.is_broken(it));
            if !plain.is_empty() {
                plain.into_iter().for_each(|fact| self.rows.state(fact, 0));
                return Refinement::Rows;
            }
            if distance == 0 {
                let mut open = self.rows.open.clone();
                // Which way a choice goes seldom matters.
                open.sort_by_key(|it| matches!(it, Open::Definition(word) if matches!(self.terms.node(*word), Node::Select(..))));
                if let Some(split) = open.into_iter().find_map(|it| self.split(it)) {
                    return Refinement::Cases(split);
                }
            }
            if let Some(clause) = clauses.into_iter().rfind(|&it| self.is_broken(it)) {
                self.rows.state(clause, 0);
                return self
                    .split(Open::Formula(clause, 0))
                    .map_or(Refinement::Rows, Refinement::Cases);
            }
            if near.is_empty() {
                break;
            }
            near.iter().for_each(|&at| seen.extend(self.facts[at].1.iter()));
        }
        Refinement::None
    }

    fn is_clause(&self, fact: Term) -> bool {
        fact.is_negated() && matches!(self.terms.node(fact), Node::Both(..))
    }

    fn leaves_in_play(&self) -> Set<Term> {
        let mut leaves = Set::with_capacity_and_hasher(100, Default::default());
        self.rows.stated.iter().for_each(|it| leaves.extend(self.terms.leaves(it.0).iter()));
        leaves
    }

    fn is_broken(&mut self, fact: Term) -> bool {
        self.rows.value(fact) == 0 && !self.rows.has_stated(fact)
    }

    /// `None` unless the solution breaks `open`, and cases would help.
    fn split(&mut self, open: Open) -> Option<Split> {
        let terms = self.terms;
        match open {
            Open::Formula(truth, _) if self.rows.value(truth) == 1 => None,
            Open::Formula(truth, reasons) => {
                let either = match terms.node(truth) {
                    Node::Both(a, b) => [!a, !b],
                    Node::Equal(word, value) => {
                        let value = terms.word(value);
                        [terms.below(value, word), terms.below(word, value)]
                    }
                    _ => return None,
                };
                // At the end of a range, "below" is rewritten to "not equal", which `state` has bounded.
                let is_new = |case: &Term| !self.rows.has_stated(*case);
                either
                    .iter()
                    .all(is_new)
                    .then(|| Split { cases: either.map(Case::Holds).into(), reasons })
            }
            Open::Definition(word) if self.rows.defined.contains(&word) => None,
            Open::Definition(word)
                if terms.compute(word, |it| self.rows.value(it)) == Some(self.rows.value(word)) =>
            {
                None
            }
            Open::Definition(word) => match terms.node(word) {
                Node::Select(condition, yes, no) => {
                    let case =
                        |condition, alternative| Case::Chosen { condition, word, alternative };
                    let mut cases = vec![case(condition, yes), case(!condition, no)];
                    if self.rows.has_stated(!condition) || self.rows.value(condition) == 0 {
                        cases.reverse();
                    }
                    Some(Split { cases, reasons: 0 })
                }
                Node::Apply(Operator::ShiftLeft, constant, amount) => {
                    let value = terms.word(self.rows.value(amount));
                    let condition = terms.equal(amount, value);
                    let alternative = terms.apply(Operator::ShiftLeft, constant, value);
                    let is_new = !self.rows.has_stated(!condition);
                    let cases = vec![
                        Case::Chosen { condition, word, alternative },
                        Case::Holds(!condition),
                    ];
                    is_new.then_some(Split { cases, reasons: 0 })
                }
                Node::Sum(sum) => {
                    let times =
                        sum.parts.iter().try_fold(i128::from(sum.constant), |all, &part| {
                            let (atom, factor) = self.rows.tame(part);
                            all.checked_add(factor.checked_mul(self.rows.value(atom).into())?)
                        })? >> 64;
                    let sides = [0, -1, 1].map(|sign: i32| sign.cmp(&0));
                    (times.abs() < 1 << 60).then(|| Split {
                        cases: sides.map(|side| Case::Wraps { word, times, side }).into(),
                        reasons: 0,
                    })
                }
                _ => None,
            },
        }
    }
}
