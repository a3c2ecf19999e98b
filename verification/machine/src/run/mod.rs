//! Runs the kernel on formulas, from the end of boot, and collects what has to be proved.
//!
//! Calls are followed, paths are joined where they meet, and each loop gets an invariant. So one run
//! covers every path. What another core can change is unknown afresh at each load, so it also covers
//! every interleaving.

mod access;
mod buffers;
mod bus_errors;
mod channels;
mod devices;
mod flush;
mod guest;
mod interrupts;
mod loops;
mod mailbox;
mod members;
mod partition;
mod pcie;
mod place;
mod refinement;
mod state;
mod step;
mod tables;
mod time;

use std::rc::Rc;

use bulkhead_a64::system::{CNTP_CTL_EL0, SCTLR_EL1};
use bulkhead_a64::{Flow, Instruction, Values};

use crate::decide::{Effort, Known, follows};
use crate::graph::{Element, Function, Functions, GUEST, PARTITION, RETURNED, Role, is_hypercall};
use crate::objects::Kind;
use crate::term::{Label, Term, Terms, Traits};
use crate::{Kernel, Map, Set, Theorem, WorstCase};
use state::{Content, Ghost, Location, NEVER, SP, State};
use step::{Step, Stop};

/// A run that takes more steps than this, some ten times the usual, has not settled and proves nothing.
const MOST_STEPS: u64 = 4_000_000;
const RECURSION: &str = "the kernel calls itself";

/// Something that must hold of every state that gets to an instruction.
pub struct Obligation {
    pub theorem: Theorem,
    /// What it would mean for the goal to fail.
    pub failure: &'static str,
    /// The prover could not go on, so a failure says nothing against the kernel.
    pub is_limit: bool,
    pub address: u64,
    pub call: usize,
    pub secret_branch: Option<u64>,
    pub known: Known,
    pub goal: Term,
}

#[derive(Default)]
pub struct Findings {
    /// Those that were not evident.
    pub obligations: Vec<Obligation>,
    /// How many were, for each theorem.
    pub evident: [usize; Theorem::ALL.len()],
    /// For each call: the call that it was made in, and its address. The first is the entry.
    pub calls: Vec<(usize, u64)>,
    pub reached: Set<u64>,
    pub deepest_stack: u64,
    pub worst_cases: Vec<WorstCase>,
}

/// One call of a function, and the states that wait at each of its nodes.
struct Frame {
    function: Rc<Function>,
    call: usize,
    waiting: Vec<Vec<State>>,
}

struct Run<'a> {
    terms: &'a Terms,
    kernel: &'a Kernel<'a>,
    functions: Functions<'a>,
    findings: Findings,
    call_numbers: Map<(usize, u64), usize>,
    /// The instruction that is being run, and the call that it is in.
    address: u64,
    call: usize,
    steps: u64,
    /// This core's number.
    core: Term,
    /// The lowest address that this core's stack may reach.
    stack: Term,
    /// The one whose code is being run at EL2.
    hypercall: Option<guest::Hypercall>,
    /// The different lines of the data cache that a flush empties, in its order.
    flushed_lines: Vec<u64>,
    /// `SCTLR_EL1`, as boot leaves it.
    system_control: Term,
    /// What stands for it between the write that turns the MMU back on and the next `isb`.
    unsettled_control: Term,
    places: Map<Term, place::Located>,
    checked_buffers: Map<Term, Vec<buffers::Check>>,
    /// By the call, the head's node, and whether the module has ended.
    invariants: Map<(usize, usize, bool), loops::Invariant>,
    /// The conditions of the branches so far, from which loops get their bounds.
    branches: Vec<(u64, Term)>,
    pads: Vec<time::Pad>,
    /// The record of each window that has been seen to close.
    closed: Vec<Term>,
    /// Each way in which a partition can trap, and then each way in which a port service replies.
    traps: Vec<refinement::Trap>,
    replies: Vec<(u64, State)>,
    /// The arguments of the call that is being compared with its event.
    arguments: [Term; 3],
    /// Where each value that was loaded from a message or from initial data came from.
    pieces: Map<Term, refinement::Piece>,
}

pub fn explore<'a>(terms: &'a Terms, kernel: &'a Kernel<'a>) -> Findings {
    let (call_numbers, places, checked_buffers, invariants, branches) = Default::default();
    let mut run = Run {
        terms,
        kernel,
        functions: Functions::new(&kernel.binary, kernel.panic),
        findings: Findings { calls: vec![(0, kernel.entry)], ..Findings::default() },
        call_numbers,
        address: kernel.entry,
        call: 0,
        steps: 0,
        core: terms.unknown("the core", Traits::within(0, kernel.board.cores.len() as u64 - 1)),
        stack: terms.unknown("the stack", Kind::Stack.address()),
        hypercall: None,
        flushed_lines: Vec::new(),
        system_control: terms.unknown("SCTLR_EL1", Traits::ANY),
        unsettled_control: terms.unknown("SCTLR_EL1 before an isb", Traits::ANY),
        places,
        checked_buffers,
        invariants,
        branches,
        pads: Vec::new(),
        closed: Vec::new(),
        traps: Vec::new(),
        replies: Vec::new(),
        arguments: [terms.word(0); 3],
        pieces: Map::default(),
    };
    let mut state = State::default();
    state.set(Location::General(0), run.core);
    state.set(Location::Ghost(Ghost::Unflushed), terms.word(0));
    state.set(SP, terms.plus(run.stack, crate::STACK_BYTES));
    state.set(Location::Ghost(Ghost::Published), terms.word(0));
    state.set(Location::Ghost(Ghost::Active), terms.word(time::NO_INTERRUPT));
    state.set(Location::Ghost(Ghost::Frame), terms.word(0));
    state.set(Location::Ghost(Ghost::NextWindow), terms.word(0));
    state.set(step::location(SCTLR_EL1), run.system_control);
    state.set(step::location(CNTP_CTL_EL0), terms.word(1));
    let function = run.functions.at(kernel.entry, Role::Kernel).unwrap_or_default();
    for state in run.run_function(function, 0, state) {
        run.require(&state, Theorem::Safety, Term::FALSE, "the kernel returns to boot");
    }
    run.call = 0;
    run.findings.worst_cases = run.worst_cases();
    match picore::parse(kernel.model) {
        Ok(model) => run.refine(&model),
        Err(_) => run.give_up(&State::default(), Theorem::Refinement, "kernel.pic has a mistake"),
    }
    if run.steps > MOST_STEPS {
        run.give_up(&State::default(), Theorem::Safety, "the proof does not settle");
    }
    run.findings
}

impl Run<'_> {
    fn require(&mut self, state: &State, theorem: Theorem, goal: Term, failure: &'static str) {
        if state.known.decide(self.terms, goal) == Some(true) {
            return self.findings.evident[theorem as usize] += 1;
        }
        let (address, call, known) = (self.address, self.call, state.known.clone());
        let secret_branch = state.secret_branch.filter(|_| state.is_on_secret_path());
        let obligation = Obligation {
            theorem,
            failure,
            is_limit: false,
            address,
            call,
            secret_branch,
            known,
            goal,
        };
        self.findings.obligations.push(obligation);
    }

    /// Leaves the proof undecided, unless no state gets here.
    fn give_up(&mut self, state: &State, theorem: Theorem, reason: &'static str) {
        self.require(state, theorem, Term::FALSE, reason);
        self.findings.obligations.iter_mut().rev().take(1).for_each(|it| it.is_limit = true);
    }

    fn guess(&self, state: &State, goal: Term) -> bool {
        follows(self.terms, &state.known, goal, Effort::Guess)
    }

    fn may_depend(&self, state: &State, term: Term, sources: Label) -> bool {
        let condition = self.terms.depends_when(term, sources);
        condition == Term::TRUE || !self.guess(state, !condition)
    }

    /// The state where `truth` holds, unless there evidently is none.
    fn restricted(&self, mut state: State, truth: Term) -> Option<State> {
        state.known.assume(self.terms, truth).then_some(state)
    }

    /// Returns the states in which it returns.
    fn run_function(&mut self, function: Rc<Function>, call: usize, state: State) -> Vec<State> {
        let mut frame = Frame {
            function: function.clone(),
            call,
            waiting: vec![Vec::new(); function.nodes.len()],
        };
        frame.waiting[0].push(state);
        self.run_elements(&mut frame, &function.order);
        function.index.get(&RETURNED).map_or(Vec::new(), |&node| self.arrivals(&mut frame, node))
    }

    fn run_elements(&mut self, frame: &mut Frame, elements: &[Element]) {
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
    fn arrivals(&mut self, frame: &mut Frame, node: usize) -> Vec<State> {
        let apart: Vec<_> =
            frame.waiting[node].extract_if(.., |it| it.is_kept_apart(self.terms)).collect();
        self.gather(frame, node).into_iter().chain(apart).collect()
    }

    /// Takes the states that wait at a node, and joins them if paths meet there.
    fn gather(&mut self, frame: &mut Frame, node: usize) -> Vec<State> {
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

    fn run_node(&mut self, frame: &mut Frame, node: usize, mut state: State) {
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
    fn part_ways(&self, state: &mut State, condition: Term, meeting: Option<usize>) {
        let is_covered = state.secret_until.iter().any(|it| it.0 != self.call);
        if !is_covered && self.may_depend(state, condition, state.secrets()) {
            if !state.is_on_secret_path() {
                state.secret_branch = Some(self.address);
            }
            state.keep_secret_until(meeting.map_or(NEVER, |node| (self.call, node)));
        }
    }

    fn run_call(&mut self, state: State, target: u64) -> Vec<State> {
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
    fn forget_scratch(&self, state: &mut State) {
        for location in (2..=18).map(Location::General).chain((0..4).map(Location::Flag)) {
            state.put(location, Content::Stale);
        }
        let offset = self.terms.subtract(state.get(self.terms, SP), self.stack);
        state.forget(Kind::Stack, 0..self.terms.value(offset).unwrap_or(0));
    }
}
