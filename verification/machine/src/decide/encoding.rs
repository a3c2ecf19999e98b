//! States truths about words as linear rows over the integers, and gives terms their values in a solution.
//!
//! Each row follows from the truths that were stated. What is not linear is left open, or left out.

use bulkhead_a64::{Operator, Values, ones};

use super::Known;
use super::linear::{Linear, Reasons, Row, Solution, solve};
use crate::Map;
use crate::term::{Node, Range, Sum, Term, Terms, WORD, signed};

/// A word shifted right by some bits, or a truth as 0 or 1.
type Variable = (Term, u32);

/// Something true that the rows do not say yet.
#[derive(Clone, Copy)]
pub enum Open {
    Definition(Term),
    Formula(Term, Reasons),
}

#[derive(Clone, Copy)]
pub enum Case {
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

/// A variable that would have to lie between this integer and the next.
pub type Gap = (usize, i128);

/// How far the encoding had got, so that a case can be left again.
pub struct Mark {
    lengths: [usize; 5],
    values: Vec<i128>,
    solved: usize,
}

pub struct Encoding<'a> {
    terms: &'a Terms,
    known: &'a Known,
    variables: Vec<(Variable, Range)>,
    index: Map<Variable, usize>,
    rows: Vec<Row>,
    pub open: Vec<Open>,
    pub stated: Vec<(Term, Reasons)>,
    /// The words whose definitions are among the rows, in the case at hand.
    pub defined: Vec<Term>,
    /// The facts that any case has drawn on.
    pub used: Vec<Term>,
    /// The latest solution, and how many of the rows it is for.
    values: Vec<i128>,
    solved: usize,
    evaluated: Map<Term, u64>,
}

impl<'a> Encoding<'a> {
    pub fn new(terms: &'a Terms, known: &'a Known) -> Self {
        let (variables, index, rows, open, stated, defined, used, values, solved, evaluated) =
            Default::default();
        Self {
            terms,
            known,
            variables,
            index,
            rows,
            open,
            stated,
            defined,
            used,
            values,
            solved,
            evaluated,
        }
    }

    pub fn mark(&self) -> Mark {
        let Self { variables, rows, open, stated, defined, .. } = self;
        let lengths = [variables.len(), rows.len(), open.len(), stated.len(), defined.len()];
        Mark { lengths, values: self.values.clone(), solved: self.solved }
    }

    pub fn take_back(&mut self, mark: &Mark) {
        let [variables, rows, open, stated, defined] = mark.lengths;
        for (variable, _) in self.variables.drain(variables..) {
            self.index.remove(&variable);
        }
        self.rows.truncate(rows);
        self.open.truncate(open);
        self.stated.truncate(stated);
        self.defined.truncate(defined);
        self.values.clone_from(&mark.values);
        self.solved = mark.solved;
    }

    /// Finds a new solution, or the reasons for a conflict. Only what the new rows affect is solved again.
    pub fn solve(&mut self) -> Result<Option<Gap>, Reasons> {
        let (is_affected, rows) = self.affected();
        let (values, gap) = match solve(self.variables.iter().map(|it| it.1), rows) {
            Solution::Conflict(reasons) => return Err(reasons),
            Solution::Values { values, gap } => (values, gap),
        };
        let old = std::mem::replace(&mut self.values, values);
        for (index, value) in old.into_iter().enumerate().filter(|it| !is_affected[it.0]) {
            self.values[index] = value;
        }
        self.solved = if gap.is_some() { 0 } else { self.rows.len() };
        self.evaluated.clear();
        Ok(gap)
    }

    /// The variables and the rows that are connected with a row that has not been solved.
    fn affected(&self) -> (Vec<bool>, impl Iterator<Item = &Row>) {
        let mut is_affected = vec![false; self.variables.len()];
        let (mut is_taken, mut has_grown) = (vec![false; self.rows.len()], true);
        while std::mem::take(&mut has_grown) {
            for (at, row) in self.rows.iter().enumerate().rev() {
                let variables = row.form.parts.iter().map(|part| part.0);
                if !is_taken[at]
                    && (at >= self.solved || variables.clone().any(|it| is_affected[it]))
                {
                    (is_taken[at], has_grown) = (true, true);
                    variables.for_each(|it| is_affected[it] = true);
                }
            }
        }
        (
            is_affected,
            self.rows.iter().zip(is_taken).filter_map(|(row, is_taken)| is_taken.then_some(row)),
        )
    }

    /// How many values a variable has, less one.
    pub fn spread(&self, variable: usize) -> u64 {
        let (least, most) = self.variables[variable].1;
        most - least
    }

    pub fn has_stated(&self, truth: Term) -> bool {
        self.stated.iter().any(|it| it.0 == truth)
    }

    pub fn enter(&mut self, case: Case, reasons: Reasons) {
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

    pub fn state(&mut self, truth: Term, reasons: Reasons) {
        self.used.extend([truth, !truth].into_iter().filter(|&it| self.known.states(it)));
        let opposite = self.stated.iter().find(|it| it.0 == !truth).map(|it| it.1);
        if let Some(others) = opposite.or(self.known.states(!truth).then_some(0)) {
            return self.require(Some(Linear::constant(-1)), false, reasons | others);
        }
        if self.has_stated(truth) {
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
    pub fn tame(&self, (atom, factor): (Term, u64)) -> (Term, i128) {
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
    pub fn value(&mut self, term: Term) -> u64 {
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
