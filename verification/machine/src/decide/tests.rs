//! Builds random formulas beside their values in one state, and checks that nothing false is derived.

use bulkhead_a64::Operator::{self, *};
use bulkhead_a64::{Numbers, Values, ones};
use fastrand::Rng;
use picore::prove::Options;

use super::smt::{self, Decision};
use super::{Effort, Known, Trial, claims, follows};
use crate::objects::Kind;
use crate::term::{Field, Label, Term, Terms, Traits};
use crate::{Map, Set};

const OPERATORS: [Operator; 17] = [
    Add,
    Add,
    Add,
    Subtract,
    Subtract,
    Subtract,
    Multiply,
    MultiplyHigh,
    Divide,
    And,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    LeadingZeros,
    ReverseBits,
];

struct World {
    terms: Terms,
    rng: Rng,
    leaves: Map<Term, u64>,
    words: Vec<(Term, u64)>,
    truths: Vec<(Term, bool)>,
}

impl World {
    fn new(seed: u64, size: usize) -> Self {
        let (terms, rng) = (Terms::default(), Rng::with_seed(seed));
        let mut world = Self { terms, rng, leaves: Map::default(), words: vec![], truths: vec![] };
        for index in 0..5 {
            let mut value = world.number();
            let traits = match world.rng.u8(..4) {
                0 => Traits::ANY,
                1 => Traits::within(
                    value.saturating_sub(world.number()),
                    value.saturating_add(world.number()),
                ),
                2 => Traits::within(0, value | 0xFF).aligned(1 << value.trailing_zeros().min(6)),
                _ => {
                    value = 4096 + 64 * (value % 1000);
                    Kind::Channel.address()
                }
            };
            let leaf = world.terms.unknown(
                "leaf",
                traits.labelled(if index == 0 { Label::STALE } else { Label::PUBLIC }),
            );
            world.leaves.insert(leaf, value);
            world.words.push((leaf, value));
        }
        world.truths.push((Term::TRUE, true));
        (0..size).for_each(|_| world.grow());
        world
    }

    fn number(&mut self) -> u64 {
        let power = 1_u64 << self.rng.choice([0, 1, 3, 5, 8, 16, 31, 32, 63]).unwrap();
        match self.rng.u8(..8) {
            0 => self.rng.u64(..),
            1 => self.rng.u64(..40).wrapping_neg(),
            2 => power,
            3 => power.wrapping_add(self.rng.u64(..5)).wrapping_sub(2),
            4 => ones(self.rng.u32(1..=64)) << self.rng.u32(..12),
            5 => self.rng.choice([0xCCCC_CCCC_CCCC_CCCD, 0x1999_9999_9999_999A]).unwrap(),
            _ => self.rng.u64(..40),
        }
    }

    fn word(&mut self) -> (Term, u64) {
        let (constant, recent) = (self.number(), self.words.len().saturating_sub(4));
        match self.rng.u8(..4) {
            0 => (self.terms.word(constant), constant),
            1 => self.words[self.rng.usize(recent..self.words.len())],
            _ => self.words[self.rng.usize(..self.words.len())],
        }
    }

    fn truth(&mut self) -> (Term, bool) {
        let (truth, holds) = self.truths[self.rng.usize(..self.truths.len())];
        if self.rng.bool() { (truth, holds) } else { (!truth, !holds) }
    }

    fn grow(&mut self) {
        let (a, b, p, q, r) = (self.word(), self.word(), self.truth(), self.truth(), self.truth());
        let (t, n, operator) = (&self.terms, Numbers, self.rng.choice(OPERATORS).unwrap());
        let low = self.rng.choice([0, 0, 0, 1, 3, 8, 32, 63]).unwrap();
        let width = self.rng.choice([1, 4, 8, 32, 64]).unwrap().min(64 - low);
        match self.rng.u8(..16) {
            0..5 => self.words.push((t.apply(operator, a.0, b.0), operator.apply(a.1, b.1))),
            5..7 => self.words.push((t.bits(a.0, low, width), n.bits(a.1, low, width))),
            7..9 => self.words.push((t.select(p.0, a.0, b.0), n.select(p.1, a.1, b.1))),
            9 => {
                let product = t.apply(Multiply, t.apply(Divide, a.0, b.0), b.0);
                self.words
                    .push((t.apply(Subtract, a.0, product), a.1.checked_rem(b.1).unwrap_or(a.1)));
            }
            10 => self.truths.push((t.equal(a.0, b.0), a.1 == b.1)),
            11 => self.truths.push((t.both(t.at_most(a.0, b.0), !t.equal(a.0, b.0)), a.1 < b.1)),
            12 => self.truths.push((t.both(p.0, q.0), p.1 && q.1)),
            13 => self.truths.push((t.choose(p.0, q.0, r.0), n.choose(p.1, q.1, r.1))),
            _ => {
                self.truths.push((t.at_most(a.0, b.0), a.1 <= b.1));
                let (less, more) = (self.truths[self.truths.len() - 1].0, a.1.min(b.1));
                self.words.push((t.select(less, a.0, b.0), more));
            }
        }
    }

    fn value(&self, term: Term, values: &mut Map<Term, u64>) -> u64 {
        if let Some(&value) = values.get(&term) {
            return value;
        }
        let value = self.terms.compute(term, |child| self.value(child, values));
        let value = value.unwrap_or_else(|| values[&term.positive()] ^ 1);
        values.insert(term, value);
        value
    }

    fn some_facts(&mut self, count: usize) -> Known {
        let mut known = Known::default();
        for _ in 0..count {
            let (truth, holds) = self.truth();
            assert!(known.assume(&self.terms, if holds { truth } else { !truth }));
        }
        known
    }

    fn assert_admits(&self, known: &Known, values: &mut Map<Term, u64>) {
        assert!(known.facts().iter().all(|&fact| self.value(fact, values) == 1));
        for &(word, value) in &self.words {
            let (least, most) = known.range(&self.terms, word);
            assert!((least..=most).contains(&value), "{}", self.terms.show(word, 8));
            assert_eq!(self.value(known.resolve(&self.terms, word), values), value);
        }
    }
}

#[test]
fn a_simplified_term_has_the_same_value_and_keeps_to_its_traits() {
    for seed in 0..6000 {
        let world = World::new(seed, 60);
        let mut values = world.leaves.clone();
        for &(word, value) in &world.words {
            assert_eq!(
                world.value(word, &mut values),
                value,
                "{seed}: {}",
                world.terms.show(word, 8)
            );
            assert!(
                world.terms.traits(word).admits(value),
                "{seed}: {}",
                world.terms.show(word, 8)
            );
        }
        for &(truth, holds) in &world.truths {
            assert_eq!(
                world.value(truth, &mut values) == 1,
                holds,
                "{seed}: {}",
                world.terms.show(truth, 8)
            );
        }
    }
}

#[test]
fn nothing_false_follows_from_true_facts() {
    let mut searched = 0;
    for seed in 0..1500 {
        let mut world = World::new(seed, 40);
        let known = world.some_facts(8);
        world.assert_admits(&known, &mut world.leaves.clone());
        for &(truth, holds) in &world.truths {
            let (terms, right) = (&world.terms, if holds { truth } else { !truth });
            assert!(
                !follows(terms, &known, !right, Effort::Guess),
                "{seed}: {}",
                terms.show(truth, 8)
            );
            searched += usize::from(
                known.decide(terms, right).is_none()
                    && follows(terms, &known, right, Effort::Guess),
            );
        }
    }
    assert!(searched > 300, "the search proved only {searched} goals");
}

#[test]
fn joining_and_forgetting_lose_no_state() {
    for seed in 0..1500 {
        let mut world = World::new(seed, 40);
        let (here, mut elsewhere) = (world.some_facts(6), world.some_facts(2));
        let [a, b] = [world.truth().0, world.truth().0];
        if !elsewhere.assume(&world.terms, a) || !elsewhere.assume(&world.terms, b) {
            continue;
        }
        for (first, second, is_first) in [(&here, &elsewhere, true), (&elsewhere, &here, false)] {
            let (mut joined, guard) =
                first.join(&world.terms, second, Label::PUBLIC, Label::PUBLIC);
            let mut values = world.leaves.clone();
            if world.terms.is_since(guard, 5) {
                values.insert(guard, is_first.into());
            }
            assert_eq!(world.value(guard, &mut values), u64::from(is_first));
            world.assert_admits(&joined, &mut values);
            joined.forget_since(&world.terms, 3, &Set::default());
            world.assert_admits(&joined, &mut values);
        }
    }
}

#[test]
fn a_word_changes_with_a_secret_only_where_it_is_said_to_depend_on_it() {
    let mut independent = 0;
    for seed in 0..3000 {
        let mut world = World::new(seed, 40);
        let (secret, other) = (world.words[0].0, world.number());
        let (mut first, mut second) = (world.leaves.clone(), world.leaves.clone());
        second.insert(secret, other);
        for &(word, value) in
            world.words.iter().filter(|_| world.terms.traits(secret).admits(other))
        {
            if world.value(world.terms.depends_when(word, Label::STALE), &mut first) == 0 {
                assert_eq!(world.value(word, &mut second), value, "{seed}");
                independent += usize::from(world.terms.label(word) == Label::STALE);
            }
        }
    }
    assert!(independent > 300, "only {independent} words had a secret that did not matter");
}

#[test]
fn the_solver_gives_each_term_the_same_value() {
    for seed in 0..12 {
        let world = World::new(seed, 60);
        let terms = &world.terms;
        let fixed = terms.all(world.leaves.iter().map(|(&leaf, &value)| terms.is(leaf, value)));
        let right = terms.all(world.words.iter().map(|&(word, value)| terms.is(word, value)));
        let mut known = Known::default();
        assert!(known.assume(terms, fixed));
        let decide =
            |trial: &mut Trial| smt::decide(trial, known.facts().to_vec(), &Options::default());
        assert!(matches!(decide(&mut Trial::new(terms, &known, right)), Decision::Holds));
        let mut trial = Trial::new(terms, &known, !right);
        assert!(matches!(decide(&mut trial), Decision::Fails), "{seed}: the state was not found");
        assert!(terms.leaves(fixed).iter().all(|leaf| world.leaves[leaf] == trial.value(*leaf)));
    }
}

#[test]
fn values_are_found_for_most_false_goals_and_they_meet_every_fact() {
    let mut found = 0;
    for seed in 0..500 {
        let mut world = World::new(seed, 60);
        let (known, (truth, holds)) = (world.some_facts(8), world.truth());
        let goal = if holds { !truth } else { truth };
        let mut trial = Trial::new(&world.terms, &known, goal);
        if trial.repair(300) {
            let mut values = world.leaves.clone();
            for &formula in known.facts().iter().chain([&goal]) {
                values.extend(world.terms.leaves(formula).iter().map(|&it| (it, trial.value(it))));
            }
            assert!(values.iter().all(|(&leaf, &value)| world.terms.traits(leaf).admits(value)));
            assert!(known.facts().iter().all(|&fact| world.value(fact, &mut values) == 1));
            assert_eq!(world.value(goal, &mut values), 0);
            found += 1;
        }
    }
    assert!(found > 440, "only {found} goals were refuted");
}

#[test]
fn no_refutation_gives_one_record_two_values_of_a_field() {
    let terms = &Terms::default();
    let records = ["one", "other"].map(|name| terms.unknown(name, Kind::Port.address()));
    let field = Field { record: Kind::Port, offset: 0, bytes: 8 };
    let [one, other] = records.map(|it| terms.field(field, it, Traits::ANY));
    let (mut known, goal) = (Known::default(), terms.equal(one, other));
    assert!(Trial::new(terms, &known, goal).repair(100));
    assert!(known.assume(terms, terms.equal(records[0], records[1])));
    let mut trial = Trial::new(terms, &known, goal);
    assert!(!trial.repair(100));
    assert!(matches!(smt::decide(&mut trial, vec![], &Options::default()), Decision::Holds));
}

#[test]
fn the_solver_confirms_a_true_claim_and_disputes_a_false_one() {
    let terms = &Terms::default();
    let [a, b, c] = ["a", "b", "c"].map(|name| terms.unknown(name, Traits::ANY));
    let mut known = Known::default();
    assert!(known.assume(terms, terms.below(a, b)) && known.assume(terms, terms.below(b, c)));
    let ((), sample) = claims::sampling(0, 10, || {
        assert!(follows(terms, &known, terms.below(terms.plus(a, 1), c), Effort::Goal));
        // What a procedure that was out by one would claim.
        claims::note(&known, terms.below(terms.plus(a, 2), c), Some(&[]));
    });
    let check = sample.check(terms, &Options::default());
    assert_eq!((check.claims, check.confirmed, check.disputed.len()), (2, 1, 1), "{check:?}");
    let silent = Options { program: Some("false".into()), ..Options::default() };
    let check = sample.check(terms, &silent);
    assert_eq!((check.confirmed, check.undecided), (0, 1));
}
