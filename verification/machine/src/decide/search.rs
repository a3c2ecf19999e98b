//! Looks for a state in which the facts hold and the goal does not, and fails for a reason.
//!
//! Words become integer variables. The search solves the linear constraints that it has, finds a fact
//! or a definition that the solution breaks, and adds it, by cases if it is not linear. Only a conflict
//! in every case is a proof. Whatever it cannot express, such as a product, it leaves out.

use bulkhead_a64::{Operator, Values, ones};

use super::Known;
use super::linear::{Linear, Reasons, Row, Solution, solve};
use crate::term::{Node, Range, Sum, Term, Terms, WORD, signed};
use crate::{Map, Set};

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
    let (variables, index, rows, open, stated, defined, values, evaluated) = Default::default();
    let (budget, reach) = match effort {
        Effort::Guess => (200, 2),
        Effort::Goal => (5000, u32::MAX),
    };
    let mut search = Search {
        terms,
        known,
        budget,
        reach,
        variables,
        index,
        rows,
        open,
        stated,
        defined,
        values,
        evaluated,
    };
    let goal = if known.decide(terms, goal) == Some(false) { Term::FALSE } else { goal };
    search.state(!goal, 0);
    search.refute(0).is_some()
}

/// A word shifted right by some bits, or a truth as 0 or 1.
type Variable = (Term, u32);

/// Something true that the rows do not say yet.
#[derive(Clone, Copy)]
enum Open {
    Definition(Term),
    Formula(Term, Reasons),
}

#[derive(Clone, Copy)]
enum Case {
    Holds(Term),
    /// The condition holds, and so the word is that alternative.
    Chosen {
        condition: Term,
        word: Term,
        alternative: Term,
    },
    /// How the sum's integer value, less so many times 2⁶⁴, compares with the range of a word.
    Wraps {
        word: Term,
        times: i128,
        side: std::cmp::Ordering,
    },
    /// `sign` times the variable is at least `bound`.
    Beyond {
        variable: usize,
        sign: i128,
        bound: i128,
    },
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
    known: &'a Known,
    /// How many more linear systems it may solve.
    budget: u32,
    /// Through how many facts one may be connected with the goal, and still be used.
    reach: u32,
    variables: Vec<(Variable, Range)>,
    index: Map<Variable, usize>,
    rows: Vec<Row>,
    open: Vec<Open>,
    stated: Vec<(Term, Reasons)>,
    /// The words whose definitions are among the rows, in the case at hand.
    defined: Vec<Term>,
    /// The latest solution.
    values: Vec<i128>,
    evaluated: Map<Term, u64>,
}

impl Search<'_> {
    /// The reasons for a conflict, if one is found.
    fn refute(&mut self, level: u32) -> Option<Reasons> {
        let Split { cases, reasons } = loop {
            self.budget = self.budget.checked_sub(1)?;
            let gap = match solve(self.variables.iter().map(|it| it.1), &self.rows) {
                Solution::Conflict(reasons) => return Some(reasons),
                Solution::Values { values, gap } => {
                    self.values = values;
                    gap
                }
            };
            self.evaluated.clear();
            // A variable with few values is soon settled. Others could be split for ever.
            let is_narrow = gap.is_some_and(|(index, _)| {
                self.variables[index].1.1 - self.variables[index].1.0 < 64
            });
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
        let mut all = reasons;
        for case in cases {
            let marks = (
                self.variables.len(),
                self.rows.len(),
                self.open.len(),
                self.stated.len(),
                self.defined.len(),
            );
            self.enter(case, here);
            let conflict = self.refute(level + 1)?;
            for (variable, _) in self.variables.drain(marks.0..) {
                self.index.remove(&variable);
            }
            self.rows.truncate(marks.1);
            self.open.truncate(marks.2);
            self.stated.truncate(marks.3);
            self.defined.truncate(marks.4);
            if conflict & here == 0 {
                return Some(conflict);
            }
            all |= conflict & !here;
        }
        Some(all)
    }

    /// The nearest facts come first, and those that need no cases before those that do.
    fn refine(&mut self) -> Refinement {
        let (mut seen, mut facts) = (self.leaves_in_play(), self.known.facts().to_vec());
        let wants_all = self.stated[0].0 == Term::TRUE;
        for distance in 0..self.reach {
            let is_near = |fact: &mut Term| {
                wants_all || self.terms.leaves(*fact).iter().any(|it| seen.contains(it))
            };
            let near: Vec<_> = facts.extract_if(.., is_near).collect();
            let (clauses, mut plain): (Vec<Term>, Vec<Term>) =
                near.iter().partition(|&&it| self.is_clause(it));
            plain.retain(|&it| self.is_broken(it));
            if !plain.is_empty() {
                plain.into_iter().for_each(|fact| self.state(fact, 0));
                return Refinement::Rows;
            }
            if distance == 0 {
                let mut open = self.open.clone();
                // Which way a choice goes seldom matters.
                open.sort_by_key(|it| matches!(it, Open::Definition(word) if matches!(self.terms.node(*word), Node::Select(..))));
                if let Some(split) = open.into_iter().find_map(|it| self.split(it)) {
                    return Refinement::Cases(split);
                }
            }
            if let Some(clause) = clauses.into_iter().rfind(|&it| self.is_broken(it)) {
                self.state(clause, 0);
                return self
                    .split(Open::Formula(clause, 0))
                    .map_or(Refinement::Rows, Refinement::Cases);
            }
            if near.is_empty() {
                break;
            }
            near.iter().for_each(|&fact| seen.extend(self.terms.leaves(fact).iter()));
        }
        Refinement::None
    }

    fn is_clause(&self, fact: Term) -> bool {
        fact.is_negated() && matches!(self.terms.node(fact), Node::Both(..))
    }

    fn leaves_in_play(&self) -> Set<Term> {
        let mut leaves = Set::default();
        self.stated.iter().for_each(|it| leaves.extend(self.terms.leaves(it.0).iter()));
        leaves
    }

    fn is_broken(&mut self, fact: Term) -> bool {
        self.value(fact) == 0 && self.stated.iter().all(|it| it.0 != fact)
    }

    /// `None` unless the solution breaks `open`, and cases would help.
    fn split(&mut self, open: Open) -> Option<Split> {
        let terms = self.terms;
        match open {
            Open::Formula(truth, _) if self.value(truth) == 1 => None,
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
                let is_new = |case: &Term| self.stated.iter().all(|it| it.0 != *case);
                either
                    .iter()
                    .all(is_new)
                    .then(|| Split { cases: either.map(Case::Holds).into(), reasons })
            }
            Open::Definition(word) if self.defined.contains(&word) => None,
            Open::Definition(word)
                if terms.compute(word, |it| self.value(it)) == Some(self.value(word)) =>
            {
                None
            }
            Open::Definition(word) => match terms.node(word) {
                Node::Select(condition, yes, no) => {
                    let case =
                        |condition, alternative| Case::Chosen { condition, word, alternative };
                    let mut cases = vec![case(condition, yes), case(!condition, no)];
                    if self.stated.iter().any(|it| it.0 == !condition) || self.value(condition) == 0
                    {
                        cases.reverse();
                    }
                    Some(Split { cases, reasons: 0 })
                }
                Node::Apply(Operator::ShiftLeft, constant, amount) => {
                    let value = terms.word(self.value(amount));
                    let condition = terms.equal(amount, value);
                    let alternative = terms.apply(Operator::ShiftLeft, constant, value);
                    let is_new = self.stated.iter().all(|it| it.0 != !condition);
                    let cases = vec![
                        Case::Chosen { condition, word, alternative },
                        Case::Holds(!condition),
                    ];
                    is_new.then_some(Split { cases, reasons: 0 })
                }
                Node::Sum(sum) => {
                    let times =
                        sum.parts.iter().try_fold(i128::from(sum.constant), |all, &part| {
                            let (atom, factor) = self.tame(part);
                            all.checked_add(factor.checked_mul(self.value(atom).into())?)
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

    fn enter(&mut self, case: Case, reasons: Reasons) {
        match case {
            Case::Holds(truth) => self.state(truth, reasons),
            Case::Chosen { condition, word, alternative } => {
                self.state(condition, reasons);
                self.defined.push(word);
                let (word, alternative) = (self.form(word), self.form(alternative));
                self.require(word.combined(1, &alternative, -1), true, reasons);
            }
            Case::Wraps { word, times, side } => {
                self.defined.extend(side.is_eq().then_some(word));
                let sum = self.terms.sum(word);
                let Some(value) = self.parts(&sum, i128::from(sum.constant) - times * WORD) else {
                    return;
                };
                let row = match side {
                    std::cmp::Ordering::Less => Linear::constant(-1).combined(1, &value, -1),
                    std::cmp::Ordering::Equal => self.form(word).combined(1, &value, -1),
                    std::cmp::Ordering::Greater => Linear::constant(-WORD).combined(1, &value, 1),
                };
                self.require(row, side.is_eq(), reasons);
            }
            Case::Beyond { variable, sign, bound } => {
                self.require(
                    Linear::constant(-bound).combined(1, &Linear::variable(variable), sign),
                    false,
                    reasons,
                );
            }
        }
    }

    fn require(&mut self, form: Option<Linear>, is_equation: bool, reasons: Reasons) {
        self.rows.extend(form.map(|form| Row { form, is_equation, reasons }));
    }

    /// Requires that `less` is at least `gap` below `more`.
    fn order(&mut self, less: &Linear, gap: i128, more: &Linear, reasons: Reasons) {
        let row =
            more.combined(1, less, -1).and_then(|it| it.combined(1, &Linear::constant(gap), -1));
        self.require(row, false, reasons);
    }

    fn state(&mut self, truth: Term, reasons: Reasons) {
        let opposite = self.stated.iter().find(|it| it.0 == !truth).map(|it| it.1);
        if let Some(others) = opposite.or(self.known.states(!truth).then_some(0)) {
            return self.require(Some(Linear::constant(-1)), false, reasons | others);
        }
        if self.stated.iter().any(|it| it.0 == truth) {
            return;
        }
        self.stated.push((truth, reasons));
        match (self.terms.node(truth), truth.is_negated()) {
            (Node::Both(a, b), false) => [a, b].into_iter().for_each(|it| self.state(it, reasons)),
            (Node::Both(..), true) => self.open.push(Open::Formula(truth, reasons)),
            (Node::AtMost(a, b), is_negated) => {
                let (a, b) = (self.form(a), self.form(b));
                if is_negated {
                    self.order(&b, 1, &a, reasons)
                } else {
                    self.order(&a, 0, &b, reasons)
                }
            }
            (Node::Equal(word, value), is_negated) => {
                let (form, constant) = (self.form(word), Linear::constant(value.into()));
                match self.terms.range(word) {
                    _ if !is_negated => {
                        self.require(form.combined(1, &constant, -1), true, reasons)
                    }
                    (least, _) if least == value => self.order(&constant, 1, &form, reasons),
                    (_, most) if most == value => self.order(&form, 1, &constant, reasons),
                    _ => self.open.push(Open::Formula(truth, reasons)),
                }
            }
            (Node::UnknownTruth(_), is_negated) => {
                let (variable, _) = self.variable((truth.positive(), 0), (0, 1));
                let value = Linear::constant((!is_negated).into());
                self.require(variable.combined(1, &value, -1), true, reasons);
            }
            _ => {}
        }
    }

    /// Also says whether it is new.
    fn variable(&mut self, variable: Variable, range: Range) -> (Linear, bool) {
        let next = self.variables.len();
        let index = *self.index.entry(variable).or_insert(next);
        if index == next {
            self.variables.push((variable, range));
        }
        (Linear::variable(index), index == next)
    }

    /// A rotation moves a bit to the top. Such a factor would overflow the elimination, so the part
    /// becomes a choice.
    fn tame(&self, (atom, factor): (Term, u64)) -> (Term, i128) {
        let terms = self.terms;
        match terms.range(atom) == (0, 1) && signed(factor) > 1 << 48 {
            true => (terms.select(terms.is(atom, 0), terms.word(0), terms.word(factor)), 1),
            false => (atom, signed(factor)),
        }
    }

    fn parts(&mut self, sum: &Sum, constant: i128) -> Option<Linear> {
        sum.parts.iter().try_fold(Linear::constant(constant), |all, &part| {
            let (atom, factor) = self.tame(part);
            all.combined(1, &self.form(atom), factor)
        })
    }

    /// A word's value, with the linear part of its definition.
    fn form(&mut self, word: Term) -> Linear {
        if let Some(&index) = self.index.get(&(word, 0)) {
            return Linear::variable(index);
        }
        let (terms, known) = (self.terms, self.known);
        let (node, range) = (terms.node(word), known.range(terms, word));
        if let Node::Sum(sum) = &node
            && let Some((constant, exact)) = sum.exact(|atom| known.range(terms, atom))
            && let Some(form) = self.parts(sum, constant)
        {
            if exact != range {
                self.order(&Linear::constant(range.0.into()), 0, &form, 0);
                self.order(&form, 0, &Linear::constant(range.1.into()), 0);
            }
            return form;
        }
        let (own, _) = self.variable((word, 0), range);
        match node {
            Node::Sum(_) | Node::Select(..) => self.open.push(Open::Definition(word)),
            Node::Bits { word, low, width } => {
                let (all, above) = (self.shifted(word, low), self.shifted(word, low + width));
                let row =
                    all.combined(1, &above, -(1 << width)).and_then(|it| it.combined(1, &own, -1));
                self.require(row, true, 0);
            }
            // Compilers test for one of a few small numbers by shifting a bit.
            Node::Apply(Operator::ShiftLeft, constant, _) if terms.value(constant).is_some() => {
                self.open.push(Open::Definition(word))
            }
            Node::Remainder(_, divisor) if terms.range(divisor).0 > 0 => {
                let divisor = self.form(divisor);
                self.order(&own, 1, &divisor, 0);
            }
            Node::Apply(Operator::And, a, b) => {
                [a, b].map(|it| self.form(it)).iter().for_each(|it| self.order(&own, 0, it, 0));
            }
            Node::Apply(Operator::Or, a, b) => {
                let (a, b) = (self.form(a), self.form(b));
                [&a, &b].into_iter().for_each(|it| self.order(it, 0, &own, 0));
                a.combined(1, &b, 1).iter().for_each(|sum| self.order(&own, 0, sum, 0));
            }
            Node::Apply(Operator::Divide, a, b) => {
                if let Some(divisor @ 1..) = terms.value(b) {
                    let dividend = self.form(a);
                    self.quotient(&own, &dividend, divisor.into(), divisor - 1);
                }
            }
            _ => {}
        }
        own
    }

    fn shifted(&mut self, word: Term, amount: u32) -> Linear {
        match amount {
            0 => self.form(word),
            64 => Linear::default(),
            _ => {
                let (least, most) = self.known.range(self.terms, word);
                let (own, is_new) =
                    self.variable((word, amount), (least >> amount, most >> amount));
                if is_new {
                    // Tied to its neighbours, and not just to the word, it leaves few gaps.
                    let others = self.variables.iter().map(|it| it.0).filter(|it| it.0 == word);
                    let amounts: Vec<_> = others.map(|it| it.1).collect();
                    let lower = amounts.iter().copied().filter(|&it| it < amount).max();
                    self.link(word, lower.unwrap_or(0), amount);
                    if let Some(higher) = amounts.into_iter().filter(|&it| it > amount).min() {
                        self.link(word, amount, higher);
                    }
                }
                own
            }
        }
    }

    /// Relates a word shifted by `low` to the same word shifted by `high`.
    fn link(&mut self, word: Term, low: u32, high: u32) {
        let (dividend, quotient) = (self.shifted(word, low), self.shifted(word, high));
        let most_left = self.terms.traits(word).possible >> low & ones(high - low);
        self.quotient(&quotient, &dividend, 1 << (high - low), most_left);
    }

    fn quotient(&mut self, quotient: &Linear, dividend: &Linear, divisor: i128, most_left: u64) {
        let Some(remainder) = dividend.combined(1, quotient, -divisor) else { return };
        self.order(&Linear::default(), 0, &remainder, 0);
        self.order(&remainder, 0, &Linear::constant(most_left.into()), 0);
    }

    /// In the latest solution. A leaf that it does not mention has its least value.
    fn value(&mut self, term: Term) -> u64 {
        let positive = term.positive();
        let solved = self.index.get(&(positive, 0)).and_then(|&index| self.values.get(index));
        let value = match (solved, self.evaluated.get(&positive)) {
            (Some(&value), _) => value as u64,
            (_, Some(&value)) => value,
            _ => {
                let (terms, known) = (self.terms, self.known);
                let value = terms.compute(positive, |child| self.value(child));
                let value = value.unwrap_or_else(|| known.range(terms, positive).0);
                self.evaluated.insert(positive, value);
                value
            }
        };
        value ^ u64::from(term.is_negated())
    }
}
