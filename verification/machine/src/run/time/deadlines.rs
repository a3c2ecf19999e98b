//! The instants of the schedule, as formulas over the tables and the clock's constants.

use bulkhead_a64::{Operator, Values};
use bulkhead_abi::limits::CUTOFF_NS;

use crate::objects::Kind;
use crate::run::Run;
use crate::run::state::{Content, Ghost, Location, State};
use crate::term::{Node, Term};

impl Run<'_> {
    /// One of those in `Kernel`. Boot is checked to give each the value that the counter's frequency needs.
    pub fn clock_constant(&self, name: &str) -> Term {
        self.field(Kind::Kernel, name, self.terms.word(self.kernel.shared))
    }

    pub(super) fn setting(&self, name: &str) -> Term {
        self.field(Kind::BootTable, name, self.terms.word(self.kernel.binary.boot_table))
    }

    fn ticks_in(&self, ns: Term) -> Term {
        let tickless = self.clock_constant("data.clock.tickless");
        self.terms.subtract(ns, self.terms.apply(Operator::MultiplyHigh, ns, tickless))
    }

    fn tick_at(&self, ns: Term) -> Term {
        self.terms.add(self.clock_constant("data.clock.epoch"), self.ticks_in(ns))
    }

    pub fn flush_ticks(&self) -> Term {
        self.ticks_in(self.setting("flush_ns"))
    }

    /// That one of the console's turns fits between the two instants.
    pub(super) fn has_turn(&self, from: Term, to: Term) -> Term {
        self.terms.below(self.terms.add(from, self.clock_constant("data.console.longest_turn")), to)
    }

    /// A window and the start of a major frame, if the instant is that window's start in that frame.
    pub(super) fn window_starting_at(&self, instant: Term) -> Option<(Term, Term)> {
        let terms = self.terms;
        let factors = terms.sum(instant).parts.into_iter().flat_map(|it| match terms.node(it.0) {
            Node::Apply(Operator::MultiplyHigh, a, b) => vec![a, b],
            _ => vec![],
        });
        let ns = factors.into_iter().find(|&ns| self.tick_at(ns) == instant)?;
        terms.sum(ns).parts.into_iter().find_map(|(atom, factor)| {
            let (kind, member, window) = self.origin(atom)?;
            ((kind, &*member.name, factor) == (Kind::Window, "start_ns", 1))
                .then(|| (window, terms.subtract(ns, atom)))
        })
    }

    /// When the window that the core last woke for is to be preempted.
    pub fn preemption(&self, state: &State) -> Option<Term> {
        let [Content::Value(window), Content::Value(frame)] =
            [Ghost::Due, Ghost::Frame].map(|it| state.content(Location::Ghost(it)))
        else {
            return None;
        };
        Some(self.tick_at(self.terms.add(frame, self.field(Kind::Window, "preempt_ns", window))))
    }

    /// The instant from which that window is too short for long work.
    pub fn cutoff(&self, state: &State) -> Option<Term> {
        let terms = self.terms;
        let end =
            terms.add(self.preemption(state)?, self.ticks_in(self.setting("switch_margin_ns")));
        Some(terms.subtract(end, self.ticks_in(terms.plus(self.setting("flush_ns"), CUTOFF_NS))))
    }
}
