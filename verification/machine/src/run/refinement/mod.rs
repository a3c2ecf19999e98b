//! Holds each port service, and `Get_Time`, to its event in `kernel.pic`.
//!
//! The service is run again from its vector, and notes what it loads from its channel and stores there.
//! The event is run on the same loaded values. On every path, the two must give the same reply, choose
//! the same slot, and make the same stores to the counts, the slot and the caller's memory.

mod clock;
mod goals;
mod life;
mod model;
mod notices;
mod path;
#[cfg(test)]
mod tests;
mod text;

use std::rc::Rc;

use bulkhead_a64::Values;
use bulkhead_a64::system::{ESR_EL1, FAR_EL1, SPSR_EL1};
use bulkhead_abi::service::{Service, is_direct};
use picore::Model;

use super::access::Access;
use super::partition::registers;
use super::state::{Content, Ghost, Location, State};
use super::step::{Step, location};
use super::{Frame, Run};
use crate::Theorem::Refinement;
use crate::graph::{Function, RETURNED, SYNCHRONOUS};
use crate::objects::Kind;
use crate::term::{Label, Node, Term, Terms, Traits};
use goals::Outcome;
use model::{ANY, Value};
use path::{Path, Texts};
pub use text::{End, Piece};

const SERVICE_CALL: u64 = 0x5600_0000;

/// Something that a port service did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seen {
    /// It touched the state or the channel of this port.
    Port(Term),
    /// It found this in the lock.
    Lock(Term),
    Loaded(Word, Term),
    Stored(Word, Term),
    Slot {
        number: Term,
        is_written: bool,
    },
    /// It read the clock.
    Clock(Term),
    /// It touched the channel without the port's lock.
    Unlocked,
}

impl Seen {
    fn loaded(&self, word: Word) -> Option<Term> {
        if let Self::Loaded(own, value) = *self { (own == word).then_some(value) } else { None }
    }

    fn is_commit(&self) -> bool {
        matches!(self, Self::Stored(Word::Written | Word::Received, _))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Word {
    Written,
    Received,
    Length,
    Stamp,
}

/// A state at the vector for synchronous exceptions, in some call of a function.
pub struct Trap {
    pub function: Rc<Function>,
    pub call: usize,
    pub state: State,
}

impl State {
    /// A service is easiest to compare one path at a time, but a copy has too many.
    pub fn is_kept_apart(&self, terms: &Terms) -> bool {
        let has_filled = |it: &Seen| matches!(it, Seen::Slot { is_written: true, .. });
        self.mode.trace.as_ref().is_some_and(|trace| !trace.iter().any(has_filled))
            && self.content(Location::Ghost(Ghost::Delivered)) == Content::Value(terms.word(0))
    }

    /// Does nothing unless a port service is being compared with its event.
    pub fn saw(&mut self, seen: Seen) {
        let Some(trace) = &mut self.mode.trace else { return };
        let is_locked = self.mode.locks.iter().any(|it| it.0 == Kind::PortState);
        let is_on_channel = matches!(seen, Seen::Loaded(..) | Seen::Slot { .. });
        for seen in
            (is_on_channel && !is_locked).then_some(Seen::Unlocked).into_iter().chain([seen])
        {
            // A loop must not make the trace grow.
            let mut recent = trace.iter().rev().take_while(|it| !it.is_commit());
            if matches!(seen, Seen::Stored(..)) || !recent.any(|&it| it == seen) {
                trace.push(seen);
            }
        }
    }
}

fn is_on_port(service: &Service) -> bool {
    is_direct(*service as u64) && service.arguments().first().is_some_and(|it| it.0 == "port")
}

impl Step<'_, '_> {
    /// That the last trap's syndrome passes a test. The kernel can write that register too.
    fn last_trap(&mut self, passes: &dyn Fn(Term) -> Term) -> Term {
        fn of(terms: &Terms, syndrome: Term, passes: &dyn Fn(Term) -> Term) -> Term {
            match terms.node(syndrome) {
                Node::Unknown(number) if terms.name(number) == "ESR_EL1" => passes(syndrome),
                Node::Select(condition, yes, no) => {
                    terms.choose(condition, of(terms, yes, passes), of(terms, no, passes))
                }
                _ => Term::FALSE,
            }
        }
        of(self.terms, self.state.get(self.terms, location(ESR_EL1)), passes)
    }

    /// That the last trap was this call.
    fn is_serving(&mut self, service: Service) -> Term {
        let terms = self.terms;
        self.last_trap(&|it| {
            let is_call = terms.is(terms.shifted(it, 26), SERVICE_CALL >> 26);
            terms.both(is_call, terms.is(terms.bits(it, 0, 16), service as u64))
        })
    }

    /// The services that are compared change nothing but a port's state and its channel,
    /// and no other code changes those, since that needs the port's lock.
    pub fn require_in_event(&mut self, kind: Option<Kind>, access: Access) {
        if access.stored.is_none() {
            return;
        }
        let is_locked = self.state.mode.locks.iter().any(|it| it.0 == Kind::PortState);
        if self.state.mode.trace.is_some() {
            let is_compared = matches!(kind, Some(Kind::Stack | Kind::Channel | Kind::PortState));
            self.check(
                Refinement,
                is_compared,
                "a service changes something that its event does not",
            );
        } else if kind == Some(Kind::PortState) && !is_locked {
            let terms = self.terms;
            let goal = self.last_trap(&|syndrome| {
                let services = Service::ALL.into_iter().filter(is_on_port);
                !terms.all(services.map(|it| !terms.is(syndrome, SERVICE_CALL + it as u64)))
            });
            self.require(Refinement, goal, "a port's lock is taken outside the port services");
        }
    }
}

impl Run<'_> {
    pub(super) fn refine(&mut self, model: &Model) {
        if self.traps.is_empty() {
            self.require(&State::default(), Refinement, Term::FALSE, "no partition ever runs");
        }
        // The old guesses know nothing of the ghosts of a copy, and would hide their strides.
        self.invariants.clear();
        for trap in std::mem::take(&mut self.traps) {
            for service in Service::ALL.into_iter().filter(is_on_port).chain([Service::GetTime]) {
                self.refine_service(model, &trap, service);
            }
        }
    }

    fn refine_service(&mut self, model: &Model, trap: &Trap, service: Service) {
        let (terms, function, mut state) = (self.terms, trap.function.clone(), trap.state.clone());
        let arguments = [0, 1, 2].map(|number| state.get(terms, Location::General(number)));
        state.set(location(ESR_EL1), terms.word(SERVICE_CALL + service as u64));
        state.put(location(FAR_EL1), Content::Stale);
        state.mode.trace = Some(Vec::new());
        for ghost in [Ghost::Covered, Ghost::Ahead, Ghost::Delivered] {
            state.set(Location::Ghost(ghost), terms.word(0));
        }
        self.arguments = arguments;
        // The caller gives up these, and the rest of its registers must stay as they are.
        let is_kept = |it: &Location| !matches!(it, Location::General(0..=18));
        let kept = registers().chain([location(SPSR_EL1)]).filter(is_kept);
        let kept: Vec<_> = kept.map(|it| (it, state.get(terms, it))).collect();
        let mut frame = Frame {
            function: function.clone(),
            call: trap.call,
            waiting: vec![Vec::new(); function.nodes.len()],
        };
        frame.waiting[function.index[&(self.kernel.binary.code.start + SYNCHRONOUS)]].push(state);
        // The run for all syndromes has had these obligations already.
        let (count, mut evident) = (self.findings.obligations.len(), self.findings.evident);
        self.run_elements(&mut frame, &function.order);
        let mut repeated = self.findings.obligations.split_off(count);
        // Except those of its copies, and that a path which was cut short here is impossible here.
        repeated.retain(|it| it.goal == Term::FALSE || it.theorem == Refinement);
        evident[Refinement as usize] = self.findings.evident[Refinement as usize];
        self.findings.obligations.extend(repeated);
        self.findings.evident = evident;
        for state in
            function.index.get(&RETURNED).map_or(Vec::new(), |&node| self.gather(&mut frame, node))
        {
            self.require(&state, Refinement, Term::FALSE, "a port service is not served directly");
        }
        let mut traces = self.replies.iter().flat_map(|it| it.1.mode.trace.iter().flatten());
        if is_on_port(&service) && !traces.any(|it| matches!(it, Seen::Loaded(..))) {
            self.require(
                &trap.state,
                Refinement,
                Term::FALSE,
                "a port service never gets to its channel",
            );
        }
        for (address, mut state) in std::mem::take(&mut self.replies) {
            (self.address, self.call) = (address, trap.call);
            let goal =
                terms.all(kept.iter().map(|&(it, old)| terms.equal(state.get(terms, it), old)));
            self.require(
                &state,
                Refinement,
                goal,
                "a service changes one of its caller's registers",
            );
            match model.events.iter().find(|event| event.name == service.name()) {
                Some(event) => self.compare(model, event, arguments, state),
                None => {
                    self.give_up(&state, Refinement, "a port service has no event in the model")
                }
            }
        }
    }

    fn compare(
        &mut self,
        model: &Model,
        event: &picore::model::Event,
        [number, address, size]: [Term; 3],
        mut state: State,
    ) {
        let (terms, trace) = (self.terms, state.mode.trace.clone().unwrap_or_default());
        let Some(window) = state.mode.window else { return };
        let partition = self.field(Kind::Window, "partition", window);
        let port = terms.scaled(
            self.field(Kind::Partition, "ports.address", partition),
            number,
            self.kernel.objects.size(Kind::Port),
        );
        let is_writer = event.parameters.iter().any(|it| it.name == "length");
        let or_any =
            |seen: Option<Term>, name| seen.unwrap_or_else(|| terms.unknown(name, Traits::ANY));
        let loaded = |word, name| or_any(trace.iter().find_map(|it| it.loaded(word)), name);
        let (length, stamp) =
            (loaded(Word::Length, "a message's length"), loaded(Word::Stamp, "a message's stamp"));
        let mut readings =
            trace.iter().filter_map(|&it| if let Seen::Clock(now) = it { Some(now) } else { None });
        let now = or_any(readings.clone().next_back(), "the time");
        let is_late = match self.cutoff(&state).zip(readings.next()) {
            Some((cutoff, first)) => terms.at_most(cutoff, first),
            None => terms.unknown_truth("whether it is late", Label::PUBLIC),
        };
        let mut get = |location| state.get(terms, location);
        let outcome = Outcome {
            reply: [0, 1].map(|number| get(Location::General(number))),
            copied: get(Location::Ghost(Ghost::Covered)),
            has_delivered: !terms.is(get(Location::Ghost(Ghost::Delivered)), 0),
        };
        let mut path = Path {
            run: self,
            state,
            trace,
            partition,
            number,
            port,
            is_writer,
            size,
            length,
            stamp,
            now,
            texts: Texts::new(terms),
            counted_in: vec![],
            slots_read: vec![],
        };
        // The event asks only whether so many bytes are usable.
        let usable = |length, is_written| {
            let passes = self.passes_its_test(partition, address, length, is_written);
            let passes = passes.unwrap_or_else(|| {
                terms.unknown_truth("whether the buffer is usable", Label::PUBLIC)
            });
            Value::Int(terms.select(passes, length, terms.word(0)), ANY)
        };
        let parameter = |it: &picore::model::Field| match it.name.as_str() {
            "port" => Value::Int(number, ANY),
            "length" | "room" => Value::Int(size, ANY),
            "buffer" => Value::Record(vec![
                path.texts.page(),
                usable(size, false),
                usable(path.length, true),
            ]),
            "now" => self.time_at(now),
            "is_late" => Value::Bool(is_late),
            _ => Value::Opaque,
        };
        let parameters: Vec<_> = event.parameters.iter().map(parameter).collect();
        if !path.relies().into_iter().all(|rely| path.state.known.assume(terms, rely)) {
            return;
        }
        if self.guess(&path.state, Term::FALSE) {
            return;
        }
        let effects = model::effects(terms, model, event, &parameters, &mut path);
        let (goals, state) = (path.goals(&effects, &outcome), path.state);
        for (goal, failure) in goals {
            self.require(&state, Refinement, goal, failure);
        }
    }
}
