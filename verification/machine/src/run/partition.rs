//! Opening and closing a window, leaving the kernel, and whatever a partition can do until it is back.

use bulkhead_a64::Values;
use bulkhead_a64::system::*;

use super::Run;
use super::state::{Content, Ghost, Location, State};
use super::step::{Step, location};
use crate::Theorem::{Flow, Footprints, Safety};
use crate::graph::SYNCHRONOUS;
use crate::objects::Kind;
use crate::term::{Label, Term, Traits};

/// N, Z, C and V. With nothing else set, `SPSR_EL1` means AArch64 at EL0 with nothing masked.
const FLAGS: u64 = 0xF000_0000;
const INSTRUCTION_ABORT: u64 = 0x20;
const DATA_ABORT: u64 = 0x24;

/// Each register that decides what EL0 may do or know, and the field that must be in it.
const CONTROLS: [(SystemRegister, Kind, &str, &str); 4] = [
    (
        CNTKCTL_EL1,
        Kind::Partition,
        "clock_access",
        "a partition runs with another's access to the clock and the timers",
    ),
    (
        TTBR0_EL1,
        Kind::Partition,
        "address_space",
        "a partition runs in an address space that is not its own",
    ),
    (
        PMUSERENR_EL0,
        Kind::Partition,
        "counter_access",
        "a partition runs with another's access to the counters",
    ),
    (
        TPIDRRO_EL0,
        Kind::Window,
        "vcpu",
        "TPIDRRO_EL0 is not the number of the window's virtual CPU",
    ),
];

/// All that EL0 can both read and write.
pub fn registers() -> impl Iterator<Item = Location> {
    let system = [SP_EL0, ELR_EL1, TPIDR_EL0, FPCR, FPSR].map(location);
    (0..31).map(Location::General).chain((0..64).map(Location::Vector)).chain(system)
}

impl Step<'_, '_> {
    /// From here on, what was the last partition's own is stale.
    pub fn open_window(&mut self, window: Term) {
        self.run.require_due(self.state, window);
        self.require_not_ended();
        self.require_flushed(window);
        for location in self.state.locations().collect::<Vec<_>>() {
            let is_own = match self.state.content(location) {
                Content::Value(value) => self.terms.label(value).meets(Label::OWN),
                _ => true,
            };
            if is_own {
                self.state.put(location, Content::Stale);
            }
        }
        self.state.put(location(CNTP_CVAL_EL0), Content::Stale);
        for ghost in [Ghost::Entry, Ghost::Masked, Ghost::Strayed, Ghost::Command, Ghost::Stopped] {
            self.state.put(Location::Ghost(ghost), Content::Stale);
        }
        self.state.put(Location::Ghost(Ghost::Notified), Content::Stale);
        self.note(Ghost::Arrived, false);
        self.expect_bus_errors();
        self.note(Ghost::Unchecked, false);
        self.state.mode.window = Some(window);
    }

    pub fn close_window(&mut self) {
        let is_clear = self.state.mode.locks.is_empty();
        self.check(Footprints, is_clear, "a lock is still held as a window closes");
        self.require_interrupts_masked();
        self.require_departed();
        self.require_no_bus_error();
        // The partition has decided which path this is, and no label says so. If every path has been
        // joined into this one state, nothing after it can tell.
        if let Some(window) = self.state.mode.window.take().filter(|_| !self.state.mode.has_ended) {
            if self.run.closed.contains(&window) {
                self.run.give_up(self.state, Flow, "a window closes in more than one place");
            }
            self.run.closed.push(window);
        }
    }

    /// Requires that a register holds nothing from outside the open window's view.
    pub fn require_own(&mut self, register: Location, failure: &'static str) {
        if self.state.content(register) != Content::Own {
            let (terms, value) = (self.terms, self.state.get(self.terms, register));
            let [stale, foreign] =
                [Label::STALE, Label::FOREIGN].map(|it| terms.depends_when(value, it));
            self.require(Footprints, !stale, failure);
            let failure = "a partition gets a register that depends on another domain";
            self.require(Flow, !foreign, failure);
        }
    }

    /// What must hold whenever a partition's own code gets the core, at EL0 or as a guest.
    pub fn require_ready_to_leave(&mut self) {
        self.require_fit_to_run();
        self.expect_bus_errors();
        let terms = self.terms;
        let timer = self.state.get(terms, location(CNTP_CVAL_EL0));
        self.require_unsteered();
        self.require_in_view(timer, "a partition runs with a timer that was not set for it");
        self.check(
            Safety,
            !self.state.mode.has_ended,
            "a partition runs after the module has ended",
        );
        self.check(
            Footprints,
            self.state.mode.locks.len() == 1,
            "a lock is still held as a partition is entered",
        );
        self.require_ghost(
            Ghost::Unchecked,
            0,
            "a slot is read without looking at its count again after a barrier",
        );
    }

    fn check_exit(&mut self) -> Option<()> {
        let (terms, partition) = (self.terms, self.own_partition());
        self.check(Safety, partition.is_some(), "the kernel leaves with no window open");
        let (partition, window) = (partition?, self.state.mode.window?);
        let status = self.state.get(terms, location(SPSR_EL1));
        let is_el0 =
            terms.is(terms.apply(bulkhead_a64::Operator::And, status, terms.word(!FLAGS)), 0);
        self.require(
            Safety,
            is_el0,
            "a partition is entered above EL0, or with an interrupt masked",
        );
        self.require_translation();
        self.require_ready_to_leave();
        self.require_in_view(status, "a partition gets flags from outside its view");
        for (register, kind, field, failure) in CONTROLS {
            let wanted =
                self.run.field(kind, field, if kind == Kind::Window { window } else { partition });
            let goal = terms.equal(self.state.get(terms, location(register)), wanted);
            self.require(Footprints, goal, failure);
        }
        for register in registers() {
            let failure = match register {
                Location::General(_) => "a partition gets a general register that is not its own",
                Location::Vector(_) => "a partition gets a SIMD register that is not its own",
                _ => "a partition gets a system register that is not its own",
            };
            self.require_own(register, failure);
        }
        Some(())
    }
}

impl Run<'_> {
    /// The state in which the partition runs, with each of its registers unknown.
    pub fn leave_kernel(&mut self, mut state: State) -> Option<State> {
        let mut step = Step::new(self, &mut state, true);
        step.check_exit()?;
        step.note(Ghost::Synchronised, true);
        [Ghost::Fenced, Ghost::Acquired, Ghost::Unfenced, Ghost::Unchecked]
            .into_iter()
            .for_each(|it| step.note(it, false));
        registers().chain((0..4).map(Location::Flag)).for_each(|it| state.put(it, Content::Own));
        [SPSR_EL1, ESR_EL1, FAR_EL1]
            .into_iter()
            .for_each(|it| state.put(location(it), Content::Stale));
        (state.monitor, state.secret_until) = (None, Vec::new());
        self.await_timer(&mut state);
        Some(state)
    }

    /// The states at the vectors for a synchronous exception, an interrupt and a bus error.
    pub fn run_partition(&mut self, mut state: State) -> [State; 3] {
        let terms = self.terms;
        let own = |name, traits: Traits| terms.unknown(name, traits.labelled(Label::OWN));
        state.set(location(SPSR_EL1), own("SPSR_EL1", Traits { possible: FLAGS, ..Traits::ANY }));
        let (mut synchronous, syndrome) = (state.clone(), own("ESR_EL1", Traits::of_bytes(4)));
        let [in_code, in_data] =
            [INSTRUCTION_ABORT, DATA_ABORT].map(|it| terms.is(terms.shifted(syndrome, 26), it));
        let has_address =
            terms.both(terms.either(in_code, in_data), terms.is(terms.bits(syndrome, 10, 1), 0));
        let old_address = synchronous.get(terms, location(FAR_EL1));
        synchronous.set(location(ESR_EL1), syndrome);
        synchronous.set(
            location(FAR_EL1),
            terms.select(has_address, own("FAR_EL1", Traits::ANY), old_address),
        );
        self.address = self.kernel.binary.code.start + SYNCHRONOUS;
        self.resume(&mut synchronous, true);
        self.resume(&mut state, false);
        [synchronous, state.clone(), state]
    }
}
