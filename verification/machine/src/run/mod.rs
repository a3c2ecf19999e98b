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
mod ghost;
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
mod walk;

use bulkhead_a64::Values;
use bulkhead_a64::system::{CNTP_CTL_EL0, SCTLR_EL1};

use crate::decide::{Effort, Known, follows};
use crate::graph::{Functions, Role};
use crate::objects::Kind;
use crate::term::{Label, Term, Terms, Traits};
use crate::{Kernel, Map, Set, Theorem, WorstCase};
use state::{Ghost, Location, SP, State};
use walk::Frame;

/// A run that takes more steps than this, some ten times the usual, has not settled and proves nothing.
const MOST_STEPS: u64 = 4_000_000;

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
    /// 1 if the kernel was entered at EL2, so that the firmware is at EL3, and else 0.
    entered_at_el2: Term,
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
        entered_at_el2: terms.unknown("whether boot began at EL2", Traits::within(0, 1)),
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
}
