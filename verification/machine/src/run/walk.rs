//! Takes states through a function's graph: it follows calls, parts paths at branches, and joins them again.

use std::rc::Rc;

use bulkhead_a64::{Flow, Instruction};

use super::state::{Content, Location, NEVER, SP, State};
use super::step::{Step, Stop};
use super::{MOST_STEPS, Run, refinement};
use crate::Theorem;
use crate::graph::{Element, Function, GUEST, PARTITION, RETURNED, is_hypercall};
use crate::objects::Kind;
use crate::term::Term;

const RECURSION: &str = "the kernel calls itself";

/// One call of a function, and the states that wait at each of its nodes.
pub struct Frame {
    pub function: Rc<Function>,
    pub call: usize,
    pub waiting: Vec<Vec<State>>,
}

impl Run<'_> {
    /// Returns the states in which it returns.
    pub(super) fn run_function(
        &mut self,
        function: Rc<Function>,
        call: usize,
        state: State,
    ) -> Vec<State> {
        let mut frame = Frame {
            function: function.clone(),
            call,
            waiting: vec![Vec::new(); function.nodes.len()],
        };
        frame.waiting[0].push(state);
        self.run_elements(&mut frame, &function.order);
        function.index.get(&RETURNED).map_or(Vec::new(), |&node| self.arrivals(&mut frame, node))
    }

    pub(super) fn run_elements(&mut self, frame: &mut Frame, elements: &[Element]) {
        for element in elements {
            match *element {
                Element::Loop(ref it) => self.run_loop(frame, it),
                Element::Node(node) if frame.waiting[node].is_empty() => {}
                Element::Node(node) if frame.function.nodes[node].address == RETURNED => {}
                Element::Node(node) => {
                    for state in self.arrivals(frame, node) {
                        self.run_node(frame, node, state);
                    }
                }
            }
        }
    }

    /// As [`Self::gather`], at a node that is not the head of a loop.
    pub(super) fn arrivals(&mut self, frame: &mut Frame, node: usize) -> Vec<State> {
        let apart: Vec<_> =
            frame.waiting[node].extract_if(.., |it| it.is_kept_apart(self.terms)).collect();
        self.gather(frame, node).into_iter().chain(apart).collect()
    }

    /// Takes the states that wait at a node, and joins them if paths meet there.
    pub(super) fn gather(&mut self, frame: &mut Frame, node: usize) -> Vec<State> {
        let mut states = std::mem::take(&mut frame.waiting[node]);
        let meeting = (frame.call, node);
        let is_awaited = |state: &State| state.secret_until.contains(&meeting);
        if !frame.function.nodes[node].is_join && !states.iter().any(is_awaited) {
            return states;
        }
        // Paths that parted last are joined first, since one condition tells those apart.
        loop {
            let pairs = (0..states.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
            let alike = pairs.filter(|&(a, b)| states[a].mode == states[b].mode);
            let Some((a, b)) =
                alike.min_by_key(|&(a, b)| states[a].known.distance(&states[b].known))
            else {
                break;
            };
            let (second, first) = (states.swap_remove(b), states.swap_remove(a));
            states.push(first.join(second, self.terms));
        }
        let have_met = states.iter().filter(|it| is_awaited(it)).count() == 1;
        for state in states.iter_mut().filter(|it| is_awaited(it)) {
            state.secret_until.retain(|&it| it != meeting);
            if !have_met {
                state.keep_secret_until(NEVER);
            }
        }
        states
    }

    pub(super) fn run_node(&mut self, frame: &mut Frame, node: usize, mut state: State) {
        let function = frame.function.clone();
        let (node, index) = (&function.nodes[node], node);
        (self.address, self.call, self.steps) = (node.address, frame.call, self.steps + 1);
        if self.steps > MOST_STEPS {
            return;
        }
        let mut go = |edge: usize, state| frame.waiting[node.successors[edge]].push(state);
        if node.address == PARTITION {
            let states = self.run_partition(state);
            self.traps.push(refinement::Trap {
                function: function.clone(),
                call: self.call,
                state: states[0].clone(),
            });
            return states.into_iter().enumerate().for_each(|(edge, it)| go(edge, it));
        }
        if node.address == GUEST {
            return self
                .run_guest(state)
                .into_iter()
                .enumerate()
                .for_each(|(edge, it)| go(edge, it));
        }
        if !self.kernel.binary.code.contains(&node.address) {
            let branch = function.nodes.iter().find(|it| it.successors.contains(&index));
            self.address = branch.map_or(self.findings.calls[self.call].1, |it| it.address);
            return self.require(
                &state,
                Theorem::Safety,
                Term::FALSE,
                "the kernel leaves its code",
            );
        }
        let Some(instruction) = node.instruction else {
            return self.give_up(
                &state,
                Theorem::Safety,
                "the prover does not know this instruction",
            );
        };
        self.findings.reached.insert(node.address);
        state.elapsed.count_instruction();
        if let Instruction::StoreExclusive { .. } = instruction {
            let mut failed = state.clone();
            failed.elapsed.note_failed_store();
            failed
                .mode
                .trace
                .iter_mut()
                .for_each(|trace| _ = trace.pop_if(|it| matches!(it, refinement::Seen::Lock(_))));
            if Step::new(self, &mut failed, false).run(instruction).is_ok() {
                go(0, failed);
            }
        }
        match Step::new(self, &mut state, true).run(instruction) {
            Ok(Flow::Next) if self.kernel.has_guests && is_hypercall(instruction) => {
                self.call_el2(state).into_iter().for_each(|it| go(0, it))
            }
            Ok(Flow::Next | Flow::Jump(_)) => go(0, state),
            Ok(Flow::Branch(condition, _)) => match state.known.decide(self.terms, condition) {
                Some(is_taken) => go(is_taken.into(), state),
                None => {
                    self.branches.push((node.address, condition));
                    self.note_buffer_checks(condition);
                    self.part_ways(&mut state, condition, node.post_dominator);
                    for (edge, state, truth) in
                        [(0, state.clone(), !condition), (1, state, condition)]
                    {
                        if let Some(mut state) = self.restricted(state, truth) {
                            self.note_branch(&mut state, condition);
                            go(edge, state);
                        }
                    }
                }
            },
            Ok(Flow::Call(target)) => {
                for state in self.run_call(state, target) {
                    // Only a call of a function that was still being read has nowhere to return to.
                    if node.successors.is_empty() {
                        self.require(&state, Theorem::Safety, Term::FALSE, RECURSION);
                    } else {
                        go(0, state);
                    }
                }
            }
            Ok(Flow::Return(target)) => {
                let caller = self.findings.calls[self.call].1;
                let goal = self.terms.is(target, caller + 4);
                // Only an `eret` gets back to EL1.
                let goal = if self.is_in_vector() { Term::FALSE } else { goal };
                self.require(
                    &state,
                    Theorem::Safety,
                    goal,
                    "a function returns to the wrong place",
                );
                self.forget_scratch(&mut state);
                Step::new(self, &mut state, true).returns();
                go(0, state);
            }
            Ok(Flow::ExceptionReturn) if self.hypercall.is_some() => {
                self.leave_el2(state).into_iter().for_each(|it| go(0, it))
            }
            Ok(Flow::ExceptionReturn) if state.mode.trace.is_some() => {
                self.replies.push((node.address, state))
            }
            Ok(Flow::ExceptionReturn) => {
                self.leave_kernel(state).into_iter().for_each(|it| go(0, it))
            }
            Ok(Flow::Indirect(_)) => {
                self.require(
                    &state,
                    Theorem::Safety,
                    Term::FALSE,
                    "the kernel makes an indirect branch",
                );
            }
            Err(Stop::End) => {}
            Err(Stop::Cases(condition)) => {
                let cases: Vec<_> = [condition, !condition]
                    .into_iter()
                    .filter(|&it| !self.guess(&state, !it))
                    .collect();
                if cases.len() == 2 {
                    self.part_ways(&mut state, condition, node.post_dominator);
                }
                for case in cases {
                    if let Some(state) = self.restricted(state.clone(), case) {
                        self.run_node(frame, index, state);
                    }
                }
            }
        }
    }

    /// If a secret decides `condition`, it decides all that happens until the paths meet.
    pub(super) fn part_ways(&self, state: &mut State, condition: Term, meeting: Option<usize>) {
        let is_covered = state.secret_until.iter().any(|it| it.0 != self.call);
        if !is_covered && self.may_depend(state, condition, state.secrets()) {
            if !state.is_on_secret_path() {
                state.secret_branch = Some(self.address);
            }
            state.keep_secret_until(meeting.map_or(NEVER, |node| (self.call, node)));
        }
    }

    pub(super) fn run_call(&mut self, state: State, target: u64) -> Vec<State> {
        let site = (self.call, self.address);
        let mut callers = std::iter::successors(Some(self.call), |&it| {
            (it != 0).then(|| self.findings.calls[it].0)
        });
        let is_recursive = callers.any(|it| self.findings.calls[it].1 == self.address);
        let function = self.functions.at(target, self.callee_role());
        let Some(function) = function.filter(|it| !it.panics && !is_recursive) else {
            let failure = if is_recursive { RECURSION } else { "the kernel panics" };
            self.require(&state, Theorem::Safety, Term::FALSE, failure);
            return Vec::new();
        };
        let call = *self.call_numbers.entry(site).or_insert(self.findings.calls.len());
        if call == self.findings.calls.len() {
            self.findings.calls.push(site);
        }
        let age = self.terms.age();
        let mut returned = self.run_function(function, call, state);
        returned.iter_mut().for_each(|state| state.forget_facts_since(self.terms, age));
        returned
    }

    /// Nothing is assumed of the calling convention: code that used these would find them unknown.
    pub(super) fn forget_scratch(&self, state: &mut State) {
        for location in (2..=18).map(Location::General).chain((0..4).map(Location::Flag)) {
            state.put(location, Content::Stale);
        }
        let offset = self.terms.subtract(state.get(self.terms, SP), self.stack);
        state.forget(Kind::Stack, 0..self.terms.value(offset).unwrap_or(0));
    }
}
