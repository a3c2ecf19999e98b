//! Builds terms, working out what needs no solver.

use crate::prove::FastSet;

use super::terms::{Interval, Node, Operation, Sort, Term, Terms};

impl Terms {
    fn formula(&mut self, operation: Operation, parts: Vec<Term>) -> Term {
        self.intern(Node::Operation(operation, parts), Sort::Bool, None)
    }

    fn operands(&self, term: Term, wanted: Operation) -> Option<&[Term]> {
        match self.node(term) {
            Node::Operation(operation, parts) if *operation == wanted => Some(parts),
            _ => None,
        }
    }

    pub fn not(&mut self, term: Term) -> Term {
        match self.node(term) {
            Node::Bool(value) => Term::of(!value),
            Node::Operation(Operation::Not, inner) => inner[0],
            _ => self.formula(Operation::Not, vec![term]),
        }
    }

    pub fn and(&mut self, parts: &[Term]) -> Term {
        self.connective(Operation::And, Term::TRUE, Term::FALSE, parts)
    }

    pub fn or(&mut self, parts: &[Term]) -> Term {
        self.connective(Operation::Or, Term::FALSE, Term::TRUE, parts)
    }

    fn connective(&mut self, operation: Operation, unit: Term, zero: Term, parts: &[Term]) -> Term {
        let mut flat = Vec::with_capacity(parts.len());
        for &part in parts {
            match self.operands(part, operation) {
                Some(inner) => flat.extend_from_slice(inner),
                None if part == zero => return zero,
                None if part == unit => {}
                None => flat.push(part),
            }
        }
        flat.sort_unstable();
        flat.dedup();
        let is_contradicted = |&part: &Term| {
            self.operands(part, Operation::Not).is_some_and(|it| flat.binary_search(&it[0]).is_ok())
        };
        match flat[..] {
            [] => unit,
            [only] => only,
            _ if flat.iter().any(is_contradicted) => zero,
            _ => self.formula(operation, flat),
        }
    }

    pub fn implies(&mut self, premise: Term, conclusion: Term) -> Term {
        if premise == conclusion || conclusion == Term::TRUE {
            return Term::TRUE;
        }
        let denied = self.not(premise);
        self.or(&[denied, conclusion])
    }

    pub fn choose(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        if condition == Term::TRUE || then == otherwise {
            return then;
        }
        if condition == Term::FALSE {
            return otherwise;
        }
        let sort = self.sort(then);
        if sort == Sort::Bool && (self.is_literal(then) || self.is_literal(otherwise)) {
            let denied = self.not(condition);
            return match (then, otherwise) {
                (Term::TRUE, _) => self.or(&[condition, otherwise]),
                (Term::FALSE, _) => self.and(&[denied, otherwise]),
                (_, Term::TRUE) => self.or(&[denied, then]),
                _ => self.and(&[condition, then]),
            };
        }
        let both = self.interval(then).zip(self.interval(otherwise));
        let hull = both.map(|(a, b)| (a.0.min(b.0), a.1.max(b.1)));
        self.intern(Node::Operation(Operation::If, vec![condition, then, otherwise]), sort, hull)
    }

    pub fn equal(&mut self, left: Term, right: Term) -> Term {
        let (left, right) = (left.min(right), left.max(right));
        let intervals = self.interval(left).zip(self.interval(right));
        match left {
            _ if left == right => Term::TRUE,
            Term::TRUE => right,
            Term::FALSE => self.not(right),
            _ if self.is_literal(left) && self.is_literal(right) => Term::FALSE,
            _ if intervals.is_some_and(|(a, b)| a.1 < b.0 || b.1 < a.0) => Term::FALSE,
            _ => self.formula(Operation::Equal, vec![left, right]),
        }
    }

    pub fn at_most(&mut self, left: Term, right: Term) -> Term {
        match self.interval(left).zip(self.interval(right)) {
            _ if left == right => Term::TRUE,
            Some((a, b)) if a.1 <= b.0 => Term::TRUE,
            Some((a, b)) if a.0 > b.1 => Term::FALSE,
            _ => self.formula(Operation::AtMost, vec![left, right]),
        }
    }

    pub fn between(&mut self, low: Term, term: Term, high: Term) -> Term {
        let sides = [self.at_most(low, term), self.at_most(term, high)];
        self.and(&sides)
    }

    /// Says that a term is in an interval, without taking the term's word for it.
    fn confined(&mut self, term: Term, (low, high): Interval) -> Term {
        let sides = [vec![self.int(low), term], vec![term, self.int(high)]];
        let sides = sides.map(|side| self.formula(Operation::AtMost, side));
        self.and(&sides)
    }

    /// The term where it is in the interval, and the interval's least value elsewhere.
    pub fn clamp(&mut self, term: Term, interval: Interval) -> Term {
        let parts = vec![self.confined(term, interval), term, self.int(interval.0)];
        self.intern(Node::Operation(Operation::If, parts), Sort::Int, Some(interval))
    }

    pub fn add(&mut self, left: Term, right: Term) -> Term {
        self.arithmetic(Operation::Add, left, right, i128::checked_add)
    }

    pub fn subtract(&mut self, left: Term, right: Term) -> Term {
        self.arithmetic(Operation::Subtract, left, right, i128::checked_sub)
    }

    pub fn multiply(&mut self, left: Term, right: Term) -> Term {
        self.arithmetic(Operation::Multiply, left, right, i128::checked_mul)
    }

    /// For an operation whose extremes are at the corners of its operands' intervals.
    fn arithmetic(
        &mut self,
        operation: Operation,
        left: Term,
        right: Term,
        apply: fn(i128, i128) -> Option<i128>,
    ) -> Term {
        let interval = self.interval(left).zip(self.interval(right)).and_then(|(a, b)| {
            let corners = [apply(a.0, b.0)?, apply(a.0, b.1)?, apply(a.1, b.0)?, apply(a.1, b.1)?];
            corners.into_iter().min().zip(corners.into_iter().max())
        });
        self.integer(operation, left, right, interval)
    }

    fn integer(&mut self, operation: Operation, a: Term, b: Term, it: Option<Interval>) -> Term {
        match it {
            Some((low, high)) if low == high => self.int(low),
            _ => self.intern(Node::Operation(operation, vec![a, b]), Sort::Int, it),
        }
    }

    /// Euclidean, as in SMT-LIB, with `a / 0 = 0`.
    pub fn divide(&mut self, left: Term, right: Term) -> Term {
        let zero = self.int(0);
        let by_zero = self.equal(right, zero);
        let quotient = match self.node(right) {
            Node::Int(_) => {
                self.arithmetic(Operation::Divide, left, right, i128::checked_div_euclid)
            }
            _ => self.integer(Operation::Divide, left, right, None),
        };
        self.choose(by_zero, zero, quotient)
    }

    /// Euclidean, as in SMT-LIB, with `a % 0 = a`.
    pub fn remainder(&mut self, left: Term, right: Term) -> Term {
        let zero = self.int(0);
        let by_zero = self.equal(right, zero);
        let interval = match (self.node(left), self.node(right), self.interval(right)) {
            (Node::Int(a), Node::Int(b), _) => a.checked_rem_euclid(*b).map(|it| (it, it)),
            (_, _, Some((1.., high))) => Some((0, high - 1)),
            _ => None,
        };
        let remainder = self.integer(Operation::Remainder, left, right, interval);
        self.choose(by_zero, left, remainder)
    }

    /// `variable` is above every other variable that is free in `body`.
    pub fn forall(&mut self, variable: Term, body: Term) -> Term {
        if self.lowest_free(body).is_none() {
            return body;
        }
        // Small quantifiers give a solver good triggers, and are more often known already.
        if let Some(parts) = self.operands(body, Operation::And).map(<[Term]>::to_vec) {
            let parts: Vec<Term> = parts.iter().map(|&it| self.forall(variable, it)).collect();
            return self.and(&parts);
        }
        let mut cases = self.operands(body, Operation::Or).map_or(vec![body], <[Term]>::to_vec);
        if let Some(split) = self.distributed(variable, &cases) {
            return split;
        }
        let mut variables = vec![variable];
        if let Some(case) = cases.iter_mut().find(|case| self.is_nested(**case, variable))
            && let Node::Forall(inner) = self.node(*case)
        {
            variables.extend(&inner[..inner.len() - 1]);
            *case = inner[inner.len() - 1];
        }
        if let Some(interval) = self.interval(variable) {
            let inside = self.confined(variable, interval);
            cases.push(self.not(inside));
        }
        variables.push(self.or(&cases));
        self.intern(Node::Forall(variables), Sort::Bool, None)
    }

    /// Whether a formula is a quantifier that can join the one that binds `variable`.
    fn is_nested(&self, formula: Term, variable: Term) -> bool {
        matches!(self.node(formula), Node::Forall(inner)
            if self.lowest_free(inner[0]) > self.lowest_free(variable) && self.lowest_free(formula).is_some())
    }

    /// `∀x. g ∨ (∀y. a) ∧ (∀z. b)` as two quantifiers. Left alone, cvc5 makes it one over all three
    /// variables, and finds no instance unless both `a` and `b` are needed.
    fn distributed(&mut self, variable: Term, cases: &[Term]) -> Option<Term> {
        let splits = |case: &Term| {
            let parts = self.operands(*case, Operation::And).unwrap_or_default();
            parts.iter().any(|&part| self.is_nested(part, variable))
        };
        let (split, rest): (Vec<Term>, Vec<Term>) = cases.iter().partition(|case| splits(case));
        let [split] = split[..] else { return None };
        let (rest, parts) = (self.or(&rest), self.conjuncts(&split).to_vec());
        let part = |part: Term| {
            let body = self.or(&[rest, part]);
            self.forall(variable, body)
        };
        let parts: Vec<Term> = parts.into_iter().map(part).collect();
        Some(self.and(&parts))
    }

    /// The indices of the symbols that the terms use.
    pub fn symbols_of(&self, terms: impl IntoIterator<Item = Term>) -> FastSet<usize> {
        let (mut seen, mut symbols) = (FastSet::default(), FastSet::default());
        let mut pending: Vec<Term> = terms.into_iter().collect();
        while let Some(term) = pending.pop() {
            if seen.insert(term) {
                if let Node::Apply(symbol, _) = self.node(term) {
                    symbols.insert(*symbol);
                }
                pending.extend(self.node(term).children());
            }
        }
        symbols
    }
}
