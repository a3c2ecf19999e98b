//! Holds each port service to its event in `kernel.pic`.
//!
//! The service is run again from its vector, and notes what it loads from its channel and stores there.
//! The event is run on the same loaded values. On every path, the two must give the same reply, choose
//! the same slot, and make the same stores to the counts and to the message's length.

mod model;
mod path;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use bulkhead_a64::Values;
use bulkhead_a64::system::{ESR_EL1, FAR_EL1};
use bulkhead_abi::service::{Service, is_direct};
use picore::Model;

use super::state::{CLOCK, Content, Location, State};
use super::step::location;
use super::{Frame, Run};
use crate::Theorem::Refinement;
use crate::graph::{Function, RETURNED, SYNCHRONOUS};
use crate::objects::Kind;
use crate::term::{Label, Node, Term, Traits};
use model::Value;
use path::Path;

const SERVICE_CALL: u64 = 0x5600_0000;

/// Something that a port service did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seen {
    /// It touched the state or the channel of this port.
    Port(Term),
    /// It found this in the lock.
    Lock(Term),
    /// It branched on whether the clock has reached some instant.
    Late(Term),
    Loaded(Word, Term),
    Stored(Word, Term),
    Slot {
        number: Term,
        is_written: bool,
    },
    /// It wrote to the caller's memory.
    Delivered,
    /// It touched the channel without the port's lock.
    Unlocked,
}

impl Seen {
    fn is_commit(&self) -> bool {
        matches!(self, Self::Stored(Word::Written | Word::Received, _))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Word {
    Written,
    Received,
    Length,
}

/// A state at the vector for synchronous exceptions, in some call of a function.
pub struct Trap {
    pub function: Rc<Function>,
    pub call: usize,
    pub state: State,
}

impl State {
    /// A service is easiest to compare one path at a time, but a copy has too many.
    pub fn is_kept_apart(&self) -> bool {
        let has_copied =
            |it: &Seen| matches!(it, Seen::Delivered | Seen::Slot { is_written: true, .. });
        self.mode.trace.as_ref().is_some_and(|trace| !trace.iter().any(has_copied))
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

impl Run<'_> {
    pub(super) fn note_lateness(&self, state: &mut State, condition: Term) {
        let is_clock = |word| matches!(self.terms.node(word), Node::Unknown(number) if self.terms.name(number) == CLOCK);
        for atom in self.comparisons(condition) {
            match self.terms.node(atom) {
                Node::AtMost(_, now) if is_clock(now) => state.saw(Seen::Late(atom)),
                Node::AtMost(now, _) if is_clock(now) => state.saw(Seen::Late(!atom)),
                _ => {}
            }
        }
    }

    pub(super) fn refine(&mut self, model: &Model) {
        let is_on_port = |it: &Service| {
            is_direct(*it as u64) && it.arguments().first().is_some_and(|it| it.0 == "port")
        };
        if self.traps.is_empty() {
            self.require(&State::default(), Refinement, Term::FALSE, "no partition ever runs");
        }
        for trap in std::mem::take(&mut self.traps) {
            for service in Service::ALL.into_iter().filter(is_on_port) {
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
        let mut frame = Frame {
            function: function.clone(),
            call: trap.call,
            waiting: vec![Vec::new(); function.nodes.len()],
        };
        frame.waiting[function.index[&(self.kernel.binary.code.start + SYNCHRONOUS)]].push(state);
        // The run for all syndromes has had these obligations already.
        let (count, evident) = (self.findings.obligations.len(), self.findings.evident);
        self.run_elements(&mut frame, &function.order);
        let mut repeated = self.findings.obligations.split_off(count);
        // Except that a path which was cut short here must be impossible here.
        repeated.retain(|it| it.goal == Term::FALSE);
        self.findings.obligations.extend(repeated);
        self.findings.evident = evident;
        for state in
            function.index.get(&RETURNED).map_or(Vec::new(), |&node| self.gather(&mut frame, node))
        {
            self.require(&state, Refinement, Term::FALSE, "a port service is not served directly");
        }
        let mut traces = self.replies.iter().flat_map(|it| it.1.mode.trace.iter().flatten());
        if !traces.any(|it| matches!(it, Seen::Loaded(..))) {
            self.require(
                &trap.state,
                Refinement,
                Term::FALSE,
                "a port service never gets to its channel",
            );
        }
        for (address, state) in std::mem::take(&mut self.replies) {
            (self.address, self.call) = (address, trap.call);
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
        state: State,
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
        let length = terms.unknown("a message's length", Traits::ANY);
        let mut path = Path {
            run: self,
            state,
            trace,
            partition,
            number,
            port,
            is_writer,
            length,
            counted_in: vec![],
            slots_read: vec![],
        };
        let loaded = path.loads(Word::Length).next();
        path.length = loaded.unwrap_or(length);
        let late = path
            .trace
            .iter()
            .find_map(|&it| if let Seen::Late(truth) = it { Some(truth) } else { None });
        // The event asks only whether so many bytes are usable.
        let usable = |length, is_written| {
            let passes = self.passes_its_test(partition, address, length, is_written);
            let passes = passes.unwrap_or_else(|| {
                terms.unknown_truth("whether the buffer is usable", Label::PUBLIC)
            });
            Value::Int(terms.select(passes, length, terms.word(0)), (i64::MIN, i64::MAX))
        };
        let parameter = |it: &picore::model::Field| match it.name.as_str() {
            "port" => Value::Int(number, (i64::MIN, i64::MAX)),
            "length" | "room" => Value::Int(size, (i64::MIN, i64::MAX)),
            "buffer" => {
                Value::Record(vec![Value::Opaque, usable(size, false), usable(path.length, true)])
            }
            "is_late" => Value::Bool(
                late.unwrap_or_else(|| terms.unknown_truth("whether it is late", Label::PUBLIC)),
            ),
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
        let reply = [0, 1].map(|number| path.state.get(terms, Location::General(number)));
        let (goals, state) = (path.goals(&effects, reply), path.state);
        for (goal, failure) in goals {
            self.require(&state, Refinement, goal, failure);
        }
    }
}
