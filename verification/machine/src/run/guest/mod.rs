//! The switch at EL2: the kernel's `hvc`, the way back from it, and whatever a guest can do.
//!
//! An `hvc` is run as a call of EL2's vector. An `eret` in that call itself must lead back to the
//! kernel, and one in a deeper call must lead to the open window's guest.
//!
//! The registers that the switch moves are in the state only during that call. Each must end as it
//! began, and EL1 has no rule for writing the others, so between two calls they are as boot left them.

mod access;
mod controls;
mod registers;

use std::mem::offset_of;

use bulkhead_a64::system::*;
use bulkhead_a64::{Operator, Values};
use bulkhead_abi::guest::GuestCpu;

use super::Run;
use super::state::{Content, Ghost, Location, SP, State};
use super::step::{Step, location};
use crate::Map;
use crate::Theorem::{Footprints, Safety};
use crate::graph::{EL2_VECTORS, Role, SYNCHRONOUS};
use crate::objects::Kind;
use crate::term::{Label, Term, Traits};
use controls::{CONTROLS, Class, REGISTERS};

/// The syndrome of `hvc #0`.
const HYPERCALL: u64 = 0x5A00_0000;

/// The call that is being run at EL2.
pub struct Hypercall {
    /// The call in which the `hvc` lies.
    caller: usize,
    /// What reading each register gave as it began.
    found: Map<SystemRegister, Term>,
}

/// What the proof remembers during a hypercall, as a word that is 0 or 1 unless said otherwise.
#[derive(Clone, Copy)]
enum Note {
    /// `SPSR_EL2` names a mode that a guest may be in.
    HasGuestMode,
    /// The [`controls::Part`] of EL1's translation that has changed since the last `isb`, or 0.
    Unsettled,
    /// There has been a full `dsb` since the guest last ran.
    GuestIsComplete,
    /// There has been one since the last store to a GICv2's virtual interface.
    InterfaceIsComplete,
    /// The offset of the last store that masked or unmasked the virtual timer's line.
    TimerLine,
    /// The dropping of the guest's TLB entries, and of the instruction cache: 0, [`BEGUN`] or [`DONE`].
    Translations,
    Instructions,
    /// The `window_end` that was last read from a monitor's record. It is set before the hypercall.
    WindowEnd,
    /// Every guest's TLB entries have been dropped since a window opened. It outlives the hypercall.
    HasDroppedAll,
}

const BEGUN: u64 = 1;
const DONE: u64 = 2;

impl Note {
    /// No register's number is this low.
    fn location(self) -> Location {
        Location::Word(Kind::Switch, self as u64)
    }
}

fn held(register: SystemRegister) -> Location {
    Location::Word(Kind::Switch, register.0.into())
}

/// How many of a register's low bits may be writable.
fn kept_bits(register: SystemRegister) -> u32 {
    if register == CNTV_CTL_EL0 { 2 } else { 64 }
}

/// Those that a guest shares with its monitor, or that the vectors save.
fn shared_registers() -> impl Iterator<Item = Location> {
    let floats = (0..64).map(Location::Vector).chain([FPCR, FPSR].map(location));
    (0..31).map(Location::General).chain(floats)
}

impl Run<'_> {
    /// That of a function which is called from here.
    pub(super) fn callee_role(&self) -> Role {
        match &self.hypercall {
            None => Role::Kernel,
            Some(it) if it.caller == self.call => Role::Hypercall,
            Some(_) => Role::Switch,
        }
    }

    /// Whether the function that is being run is the one that the `hvc` called.
    pub(super) fn is_in_vector(&self) -> bool {
        self.hypercall.as_ref().is_some_and(|it| it.caller == self.findings.calls[self.call].0)
    }

    /// The registers that this board has, with their classes.
    fn switched(&self) -> impl Iterator<Item = (SystemRegister, Class)> + use<> {
        let has_gicv3 = !self.kernel.has_gicv2();
        let all = REGISTERS.iter().flat_map(|&(class, all)| all.iter().map(move |&it| (it, class)));
        all.filter(move |it| has_gicv3 || ![ICC_SRE_EL2, ICH_AP1R0_EL2].contains(&it.0))
    }

    /// Returns the states at the instruction after the `hvc`.
    pub(super) fn call_el2(&mut self, mut state: State) -> Vec<State> {
        let terms = self.terms;
        Step::new(self, &mut state, true).require_translation();
        let mut found = Map::default();
        for (register, class) in self.switched() {
            let value = match register {
                SP_EL1 => state.get(terms, SP),
                ELR_EL2 => terms.word(self.address + 4),
                ESR_EL2 => terms.word(HYPERCALL),
                VTTBR_EL2 => terms.word(0),
                _ if class == Class::Control => terms.unknown("a control of boot's", Traits::ANY),
                _ => terms.unknown("a register before the hvc", Traits::ANY.labelled(Label::STALE)),
            };
            let value = terms.bits(value, 0, kept_bits(register));
            state.set(held(register), value);
            found.insert(register, value);
        }
        let mut step = Step::new(self, &mut state, true);
        for note in [Note::HasGuestMode, Note::Unsettled, Note::Translations, Note::Instructions] {
            step.remember(note, 0);
        }
        step.remember(Note::GuestIsComplete, 1);
        step.remember(Note::InterfaceIsComplete, 1);
        state.put(SP, Content::Stale);
        state.monitor = None;
        self.hypercall = Some(Hypercall { caller: self.call, found });
        let returned =
            self.run_call(state, self.kernel.binary.code.start + EL2_VECTORS + SYNCHRONOUS);
        self.hypercall = None;
        returned
    }

    /// The state after an `eret` at EL2: in the kernel, or with the guest running.
    pub(super) fn leave_el2(&mut self, mut state: State) -> Option<State> {
        let is_return = self.is_in_vector();
        let mut step = Step::new(self, &mut state, true);
        if is_return {
            step.return_to_kernel();
            self.forget_scratch(&mut state);
        } else {
            step.check_guest_entry()?;
            self.leave_for_guest(&mut state);
        }
        state.monitor = None;
        Some(state)
    }

    /// Makes unknown all that a guest can change, and all that its exit may.
    fn leave_for_guest(&mut self, state: &mut State) {
        let changed = self.switched().filter(|it| it.1.is_guests()).map(|it| held(it.0));
        for location in shared_registers().chain((0..4).map(Location::Flag)).chain(changed) {
            state.put(location, Content::Own);
        }
        let mut step = Step::new(self, state, true);
        [Note::Unsettled, Note::GuestIsComplete].into_iter().for_each(|it| step.remember(it, 0));
        self.await_timer(state);
    }

    /// The states at the vectors for a synchronous exception, an IRQ, an FIQ and a bus error.
    pub(super) fn run_guest(&mut self, mut state: State) -> [State; 4] {
        let mut synchronous = state.clone();
        self.resume(&mut synchronous, true);
        self.resume(&mut state, false);
        [synchronous, state.clone(), state.clone(), state]
    }
}

impl Step<'_, '_> {
    pub(super) fn is_at_el2(&self) -> bool {
        self.run.hypercall.is_some()
    }

    fn remember(&mut self, note: Note, value: u64) {
        self.state.set(note.location(), self.terms.word(value));
    }

    fn is_noted(&mut self, note: Note, value: u64) -> Term {
        self.terms.is(self.state.get(self.terms, note.location()), value)
    }

    fn holding(&mut self, register: SystemRegister) -> Term {
        self.state.get(self.terms, held(register))
    }

    /// What the register read as when the hypercall began.
    fn found(&self, register: SystemRegister) -> Option<Term> {
        self.run.hypercall.as_ref()?.found.get(&register).copied()
    }

    fn is_as_found(&mut self, register: SystemRegister) -> Term {
        let value = self.holding(register);
        self.found(register).map_or(Term::FALSE, |it| self.terms.equal(value, it))
    }

    fn return_to_kernel(&mut self) {
        let terms = self.terms;
        for (register, class) in self.run.switched() {
            let is_same = self.is_as_found(register);
            let (theorem, goal, failure) = match class {
                Class::Return => {
                    (Safety, is_same, "EL2 returns to the wrong place or mode in the kernel")
                }
                Class::El1 => (Safety, is_same, "the kernel does not get its own registers back"),
                Class::Control => (Footprints, is_same, "the kernel runs with a guest's controls"),
                Class::InterfaceSwitch => {
                    let is_off = terms.is(self.holding(register), 0);
                    (Footprints, terms.either(is_same, is_off), "the virtual interface is left on")
                }
                _ => continue,
            };
            self.require(theorem, goal, failure);
        }
        let stack = self.holding(SP_EL1);
        self.state.set(SP, self.found(SP_EL1).unwrap_or(stack));
        let has_dropped = self.state.content(Note::HasDroppedAll.location());
        self.state.forget(Kind::Switch, 0..u64::MAX);
        self.state.put(Note::HasDroppedAll.location(), has_dropped);
    }

    /// Whether no guest has an entry in this core's TLB, once a `dsb` has run. Asking forgets it.
    pub(super) fn take_guests_dropped(&mut self) -> bool {
        let note = Note::HasDroppedAll.location();
        let has_dropped = self.state.content(note) == Content::Value(self.terms.word(1));
        self.state.put(note, Content::Stale);
        has_dropped || !self.run.kernel.has_guests
    }

    fn check_guest_entry(&mut self) -> Option<()> {
        let (terms, window) = (self.terms, self.state.mode.window);
        self.check(Safety, window.is_some(), "a guest is entered with no window open");
        let window = window?;
        let has_mode = self.is_noted(Note::HasGuestMode, 1);
        self.require(Safety, has_mode, registers::WRONG_MODE);

        let is_own = self.has_own_stage_2();
        self.require(Safety, is_own, "a guest runs without its own stage 2");
        let vcpu = self.run.field(Kind::Window, "vcpu", window);
        let affinity = terms.apply(Operator::Or, vcpu, terms.word(1 << 31));
        let has_affinity = terms.equal(self.holding(VMPIDR_EL2), affinity);
        self.require(Footprints, has_affinity, "a guest's affinity is not its virtual CPU's");
        for &(register, ones, zeros, theorem, failure) in CONTROLS {
            if self.found(register).is_some() {
                let value = self.holding(register);
                self.require(theorem, self.has_bits(value, ones, zeros), failure);
            }
        }

        for (register, class) in self.run.switched() {
            if let Some(failure) = class.failure_if_stale() {
                self.require_own(held(register), failure);
            }
        }
        let failure = "a guest finds its timer's line as another left it";
        self.require_own(Note::TimerLine.location(), failure);
        for register in shared_registers() {
            self.require_own(register, "a guest gets a register that is not its own");
        }
        let is_complete = self.is_noted(Note::InterfaceIsComplete, 1);
        let failure = "a guest runs before a barrier has completed the stores to its interface";
        self.require(Footprints, is_complete, failure);
        self.require_fresh_tlb(window);
        self.require_ready_to_leave();
        Some(())
    }

    fn has_own_stage_2(&mut self) -> Term {
        let (terms, Some(partition)) = (self.terms, self.own_partition()) else {
            return Term::FALSE;
        };
        let own = self.run.field(Kind::Partition, "guest_address_space", partition);
        terms.both(terms.equal(self.holding(VTTBR_EL2), own), !terms.is(own, 0))
    }

    /// For a load at this offset in a partition's buffer.
    pub(super) fn note_window_end(&mut self, offset: Term, bytes: u32, value: Term) {
        let is_field = self.terms.value(offset) == Some(offset_of!(GuestCpu, window_end) as u64);
        if self.run.kernel.has_guests && is_field && bytes == 8 {
            self.state.set(Note::WindowEnd.location(), value);
        }
    }

    /// Unless the record says that this CPU has run in this window, another may have used the core.
    fn require_fresh_tlb(&mut self, window: Term) {
        let terms = self.terms;
        let [frame, last_end] = [Location::Ghost(Ghost::Frame), Note::WindowEnd.location()]
            .map(|it| self.state.get(terms, it));
        let end = terms.add(frame, self.run.field(Kind::Window, "preempt_ns", window));
        let dropped = [Note::Translations, Note::Instructions].map(|it| self.is_noted(it, DONE));
        let goal = terms.either(terms.equal(last_end, end), terms.all(dropped));
        self.require(
            Footprints,
            goal,
            "a guest's CPU finds the TLB entries or the code of another",
        );
    }

    /// Bit by bit, since the rest of the word may be unknown.
    fn has_bits(&self, word: Term, ones: u64, zeros: u64) -> Term {
        let named = (0..64).filter(|bit| (ones | zeros) >> bit & 1 == 1);
        self.terms
            .all(named.map(|bit| self.terms.is(self.terms.bits(word, bit, 1), ones >> bit & 1)))
    }
}
