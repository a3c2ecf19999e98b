//! The model's times are nanoseconds since the epoch, and the kernel's are values of the counter.
//!
//! So an event is run on ticks since the epoch, and a time that it answers is converted at the end.

use bulkhead_a64::{Operator, Values};

use super::model::Value;
use crate::run::Run;
use crate::term::{Node, Term};

/// The counter does not get this far: at 1 GHz, that would take a century.
const LATEST: i64 = 1 << 62;
/// Of `Clock::ns_per_tick`.
const FRACTION_BITS: u32 = 56;

impl Run<'_> {
    pub(super) fn epoch(&self) -> Term {
        self.clock_constant("data.clock.epoch")
    }

    /// What holds of any value of the counter that was read while a partition ran.
    pub(super) fn is_an_instant(&self, ticks: Term) -> [Term; 2] {
        let terms = self.terms;
        [terms.at_most(self.epoch(), ticks), terms.at_most(ticks, terms.word(LATEST as u64))]
    }

    pub(super) fn time_at(&self, ticks: Term) -> Value {
        Value::Int(self.terms.subtract(ticks, self.epoch()), (0, LATEST))
    }

    /// That `ns` is so many ticks, by the formula of `Clock::ns_in`.
    pub(super) fn is_converted(&self, ns: Term, ticks: Term) -> Term {
        let (terms, rate) = (self.terms, self.clock_constant("data.clock.ns_per_tick"));
        if let Node::Select(condition, yes, no) = terms.node(ns) {
            let [yes, no] = [yes, no].map(|it| self.is_converted(it, ticks));
            return terms.choose(condition, yes, no);
        }
        // No solver is quick to see that equal factors have equal products, so find the code's own.
        let factor = terms.sum(ns).parts.iter().find_map(|part| {
            let Node::Bits { word, .. } = terms.node(part.0) else { return None };
            let Node::Apply(Operator::Multiply, a, b) = terms.node(word) else { return None };
            Some(if a == rate { b } else { a })
        });
        let factor = factor.unwrap_or(terms.word(0));
        let [low, high] =
            [Operator::Multiply, Operator::MultiplyHigh].map(|it| terms.apply(it, factor, rate));
        let converted = match terms.value(factor) {
            Some(0) => factor,
            _ => terms.scaled(
                terms.shifted(low, FRACTION_BITS),
                terms.bits(high, 0, FRACTION_BITS),
                1 << (64 - FRACTION_BITS),
            ),
        };
        terms.both(terms.equal(factor, ticks), terms.equal(ns, converted))
    }
}
