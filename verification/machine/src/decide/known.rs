//! What is known to hold on the paths that reach some point.

use bulkhead_a64::Values;

use super::claims;
use crate::term::{Label, Node, Range, Term, Terms};
use crate::{Map, Set};

/// How far into a formula the cheap reasoning here looks.
const DEPTH: u32 = 4;

#[derive(Clone, Debug, Default)]
pub struct Known {
    /// In order.
    facts: Vec<Term>,
    /// In the order of the words. Each is narrower than the word's own range.
    bounds: Vec<(Term, Range)>,
}

fn meet(a: Range, b: Range) -> Range {
    // Ranges that exclude each other mean that no path gets here, and then either will do.
    if a.1 < b.0 || b.1 < a.0 { a } else { (a.0.max(b.0), a.1.min(b.1)) }
}

/// Adds a number to a range, unless that would cut it in two.
fn moved((least, most): Range, by: u64) -> Option<Range> {
    Some((least.wrapping_add(by), most.wrapping_add(by))).filter(|range| range.0 <= range.1)
}

/// The value of `truth` if `supposed` holds, as far as that alone decides it. Shows `visit` each atom.
fn supposing(
    terms: &Terms,
    truth: Term,
    supposed: Term,
    depth: u32,
    visit: &mut impl FnMut(Term),
) -> Option<bool> {
    match terms.node(truth) {
        _ if truth.positive() == supposed.positive() => Some(truth == supposed),
        Node::Both(a, b) if depth > 0 => {
            let [a, b] = [a, b].map(|part| supposing(terms, part, supposed, depth - 1, visit));
            let both = if [a, b].contains(&Some(false)) { Some(false) } else { a.and(b) };
            both.map(|both| both != truth.is_negated())
        }
        _ => {
            visit(truth);
            None
        }
    }
}

fn is_live(terms: &Terms, term: Term, age: u32, live: &Set<Term>) -> bool {
    let is_live_leaf = |leaf: &Term| match terms.node(*leaf) {
        _ if !terms.is_since(*leaf, age) || live.contains(leaf) => true,
        Node::Field(_, record) => is_live(terms, record, age, live),
        _ => false,
    };
    !terms.is_since(term, age) || terms.leaves(term).iter().all(is_live_leaf)
}

/// A consequence of `truth` that has no dead leaf.
fn weaken(
    terms: &Terms,
    truth: Term,
    age: u32,
    live: &Set<Term>,
    done: &mut Map<Term, Term>,
) -> Term {
    if let Some(&known) = done.get(&truth).or((!terms.is_since(truth, age)).then_some(&truth)) {
        return known;
    }
    let mut of = |part| weaken(terms, part, age, live, done);
    let weaker = match terms.node(truth) {
        Node::Both(a, b) if truth.is_negated() => terms.either(of(!a), of(!b)),
        Node::Both(a, b) => terms.both(of(a), of(b)),
        _ if is_live(terms, truth, age, live) => truth,
        _ => Term::TRUE,
    };
    done.insert(truth, weaker);
    weaker
}

impl Known {
    pub fn facts(&self) -> &[Term] {
        &self.facts
    }

    pub fn bounds(&self) -> &[(Term, Range)] {
        &self.bounds
    }

    #[inline]
    pub fn states(&self, truth: Term) -> bool {
        truth == Term::TRUE || self.facts.binary_search(&truth).is_ok()
    }

    fn bound(&self, word: Term) -> Option<Range> {
        self.bounds.binary_search_by_key(&word, |it| it.0).ok().map(|at| self.bounds[at].1)
    }

    pub fn range(&self, terms: &Terms, word: Term) -> Range {
        self.range_to_depth(terms, word, DEPTH)
    }

    fn range_to_depth(&self, terms: &Terms, word: Term, depth: u32) -> Range {
        let range = self.bound(word).unwrap_or(terms.range(word));
        if range.0 == range.1 || depth == 0 {
            return range;
        }
        let of = |inner| self.range_to_depth(terms, inner, depth - 1);
        let derived = match terms.node(word) {
            Node::Sum(sum) if sum.constant == 0 => sum.exact(of).map(|exact| exact.1),
            Node::Sum(sum) => {
                let parts = terms.plus(word, sum.constant.wrapping_neg());
                let by_parts = moved(self.range_to_depth(terms, parts, depth), sum.constant);
                by_parts.or_else(|| sum.exact(of).map(|exact| exact.1))
            }
            Node::Bits { word, low, width } => {
                let (least, most) = of(word);
                let fits = (most >> low).checked_shr(width).unwrap_or(0) == 0;
                fits.then_some((least >> low, most >> low))
            }
            Node::Select(condition, yes, _) if self.states(condition) => Some(of(yes)),
            Node::Select(condition, _, no) if self.states(!condition) => Some(of(no)),
            _ => None,
        };
        derived.map_or(range, |derived| meet(range, derived))
    }

    pub fn decide(&self, terms: &Terms, truth: Term) -> Option<bool> {
        let holds = self.decide_to_depth(terms, truth, DEPTH)?;
        claims::note(self, if holds { truth } else { !truth }, None);
        Some(holds)
    }

    fn decide_to_depth(&self, terms: &Terms, truth: Term, depth: u32) -> Option<bool> {
        if self.states(truth) || self.states(!truth) {
            return Some(self.states(truth));
        }
        let positive = match terms.node(truth) {
            Node::AtMost(a, b) => terms.compare(a, b, |word| self.range(terms, word))?,
            Node::Equal(word, value) => match self.range(terms, word) {
                (least, most) if value < least || most < value => false,
                (least, most) => (least == most).then_some(true)?,
            },
            Node::Both(a, b) if depth > 0 => {
                let of = |part| self.decide_to_depth(terms, part, depth - 1);
                match of(a) {
                    Some(false) => false,
                    Some(true) => of(b)?,
                    None => of(b).filter(|&holds| !holds)?,
                }
            }
            _ => return None,
        };
        Some(positive != truth.is_negated())
    }

    /// The word with those of its outermost choices made whose conditions are known.
    pub fn resolve(&self, terms: &Terms, word: Term) -> Term {
        let chosen = |atom| match terms.node(atom) {
            Node::Select(condition, yes, _) if self.states(condition) => Some(yes),
            Node::Select(condition, _, no) if self.states(!condition) => Some(no),
            _ => None,
        };
        let next = match terms.node(word) {
            Node::Sum(sum) => sum.parts.iter().find_map(|&(atom, factor)| {
                let chosen = chosen(atom)?;
                Some(terms.scaled(terms.total(sum.without(atom)), chosen, factor))
            }),
            _ => chosen(word),
        };
        next.map_or(word, |next| self.resolve(terms, next))
    }

    /// False if that is evidently impossible.
    #[must_use]
    pub fn assume(&mut self, terms: &Terms, truth: Term) -> bool {
        let Err(at) = self.facts.binary_search(&truth) else { return true };
        if truth == Term::TRUE || self.decide(terms, truth) == Some(false) {
            return truth == Term::TRUE;
        }
        self.facts.insert(at, truth);
        let mut consequences = Vec::new();
        match (terms.node(truth), truth.is_negated()) {
            (Node::Both(a, b), false) => consequences.extend([a, b]),
            (Node::Both(a, b), true) if self.decide(terms, a) == Some(true) => {
                consequences.extend([a, !b])
            }
            (Node::Both(a, b), true) if self.decide(terms, b) == Some(true) => {
                consequences.extend([b, !a])
            }
            // A chain of conditional comparisons can fail on one of them alone.
            (Node::Both(..), true) => {
                let mut atoms = Vec::new();
                supposing(terms, truth, Term::TRUE, DEPTH, &mut |atom| atoms.extend([atom, !atom]));
                atoms.retain(|&it| supposing(terms, truth, !it, DEPTH, &mut |_| {}) == Some(false));
                consequences = atoms;
            }
            (Node::AtMost(a, b), false) => self.order(terms, a, 0, b),
            (Node::AtMost(a, b), true) => self.order(terms, b, 1, a),
            (Node::Equal(word, value), false) => self.narrow(terms, word, (value, value)),
            (Node::Equal(word, value), true) => match self.range(terms, word) {
                (least, most) if least == value => self.narrow(terms, word, (least + 1, most)),
                (least, most) if most == value => self.narrow(terms, word, (least, most - 1)),
                _ => {}
            },
            _ => {}
        }
        for &fact in self.facts.iter().filter(|fact| fact.is_negated() && **fact > truth) {
            match terms.node(fact) {
                Node::Both(a, b) if a == truth => consequences.push(!b),
                Node::Both(a, b) if b == truth => consequences.push(!a),
                _ => {}
            }
        }
        consequences.into_iter().all(|it| self.assume(terms, it))
    }

    /// Records that `less` is at least `gap` below `more`.
    fn order(&mut self, terms: &Terms, less: Term, gap: u64, more: Term) {
        let (least, most) = (self.range(terms, less).0, self.range(terms, more).1);
        self.narrow(terms, less, (0, most.saturating_sub(gap)));
        self.narrow(terms, more, (least.saturating_add(gap), u64::MAX));
    }

    pub fn narrow(&mut self, terms: &Terms, word: Term, range: Range) {
        let old = self.range(terms, word);
        let range = meet(old, range);
        if range == old {
            return;
        }
        match self.bounds.binary_search_by_key(&word, |it| it.0) {
            Ok(at) => self.bounds[at].1 = range,
            Err(at) => self.bounds.insert(at, (word, range)),
        }
        let Node::Sum(sum) = terms.node(word) else { return };
        let back = sum.constant.wrapping_neg();
        if back != 0 {
            if let Some(range) = moved(range, back) {
                self.narrow(terms, terms.plus(word, back), range);
            }
        } else if let [(atom, factor)] = sum.parts[..]
            && self.range(terms, atom).1.checked_mul(factor).is_some()
            && range.0.div_ceil(factor) <= range.1 / factor
        {
            self.narrow(terms, atom, (range.0.div_ceil(factor), range.1 / factor));
        }
    }

    /// Forgets what is known of the unknowns made since `age`, unless they are in `live`.
    pub fn forget_since(&mut self, terms: &Terms, age: u32, live: &Set<Term>) {
        let mut weakened = Map::default();
        let mut facts: Vec<_> =
            self.facts.iter().map(|&it| weaken(terms, it, age, live, &mut weakened)).collect();
        facts.retain(|&it| it != Term::TRUE);
        facts.sort_unstable();
        facts.dedup();
        self.facts = facts;
        self.bounds.retain(|it| is_live(terms, it.0, age, live));
    }

    /// How many facts only one of the two has.
    pub fn distance(&self, other: &Self) -> usize {
        let mut theirs = other.facts.iter().peekable();
        let is_common = |fact: &&Term| {
            while theirs.next_if(|it| it < fact).is_some() {}
            theirs.peek() == Some(fact)
        };
        let common = self.facts.iter().filter(is_common).count();
        self.facts.len() + other.facts.len() - 2 * common
    }

    /// What holds if either does, and a truth that holds just where this one does. That truth has
    /// the label `at_least`, since what it is made of may not tell what decided between the two. If
    /// no fact tells them apart, it has the label `unseen` too.
    pub fn join(
        &self,
        terms: &Terms,
        other: &Self,
        at_least: Label,
        unseen: Label,
    ) -> (Self, Term) {
        let (facts, mine): (Vec<Term>, Vec<Term>) =
            self.facts.iter().partition(|&&it| other.states(it));
        let theirs: Vec<_> = other.facts.iter().copied().filter(|&it| !self.states(it)).collect();
        let has_label = |&it: &Term| {
            at_least == Label::PUBLIC || terms.depends_when(it, at_least) == Term::TRUE
        };
        let opposed = mine.iter().copied().filter(|&it| other.states(!it)).find(has_label);
        let guard = opposed.unwrap_or_else(|| {
            let is_own = mine.iter().chain(&theirs).any(|&it| terms.label(it).meets(Label::OWN));
            let label = at_least | unseen;
            terms.unknown_truth("which path", if is_own { label | Label::OWN } else { label })
        });
        let hull = |&(word, (least, most)): &(Term, Range)| {
            let theirs = other.bound(word)?;
            Some((word, (least.min(theirs.0), most.max(theirs.1))))
                .filter(|it| it.1 != terms.range(word))
        };
        let mut joined = Self { facts, bounds: self.bounds.iter().filter_map(hull).collect() };
        for (side, rest) in [(guard, mine), (!guard, theirs)] {
            let fact = terms.implies(side, terms.all(rest.into_iter().filter(|&it| it != side)));
            if let (Err(at), true) = (joined.facts.binary_search(&fact), fact != Term::TRUE) {
                joined.facts.insert(at, fact);
            }
        }
        (joined, guard)
    }
}
