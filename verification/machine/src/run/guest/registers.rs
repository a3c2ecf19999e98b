//! The rules for system registers and barriers at EL2.

use bulkhead_a64::Values;
use bulkhead_a64::system::*;

use super::controls::{Class, GUEST_MODES, Part, TRANSLATION};
use super::{BEGUN, DONE, Note, held, kept_bits};
use crate::Theorem::{Footprints, Safety};
use crate::run::state::Content;
use crate::run::step::{Step, Stop, location};
use crate::term::{Label, Term, Traits};

pub const WRONG_MODE: &str = "a guest is entered at EL2, or in a mode that does not exist";
/// `EPD0` and `EPD1` of `TCR_EL1`.
const NO_WALKS: u64 = 1 << 7 | 1 << 23;
/// `DC` and `TGE` of `HCR_EL2`.
const STAGE_1_OFF: u64 = 1 << 12 | 1 << 27;
/// `SRE`, `DFB` and `DIB` of `ICC_SRE_EL2`.
const BY_SYSTEM_REGISTERS: u64 = 0b111;
const TLBI_ALLE1: u64 = 0xD50C_879F;
/// The bits of an option with which a `dsb` waits for maintenance too.
const LOADS_AND_STORES: u8 = 0b11;

impl Step<'_, '_> {
    /// That of a register which `mrs` and `msr` can reach. A GICv2 has its own in memory.
    fn class_of(&self, register: SystemRegister) -> Option<Class> {
        let (_, class) = self.run.switched().find(|it| it.0 == register)?;
        let is_interface = matches!(class, Class::Interface | Class::List | Class::InterfaceSwitch);
        (!is_interface || !self.run.kernel.has_gicv2()).then_some(class)
    }

    /// `None` if the rule is the same as at EL1.
    pub(in crate::run) fn read_at_el2(
        &mut self,
        register: SystemRegister,
    ) -> Option<Result<Term, Stop>> {
        Some(match (self.class_of(register), register) {
            (Some(class), _) => Ok(self.read_switched(register, class, Traits::ANY)),
            (_, MPIDR_EL1) => Ok(self.affinity()),
            (_, CNTP_CTL_EL0) => Ok(self.timer_control()),
            (_, CNTPCT_EL0) => return None,
            _ => self.forbid(Footprints, "EL2 reads a system register that has no rule"),
        })
    }

    pub(in crate::run) fn write_at_el2(
        &mut self,
        register: SystemRegister,
        value: Term,
    ) -> Result<(), Stop> {
        let Some(class) = self.class_of(register) else {
            return self.forbid(Footprints, "EL2 changes a control that only boot may set");
        };
        self.write_switched(register, class, value);
        Ok(())
    }

    /// Its `ISTATUS` bit makes it a reading of the clock.
    fn timer_control(&mut self) -> Term {
        let terms = self.terms;
        let [control, timer] =
            [CNTP_CTL_EL0, CNTP_CVAL_EL0].map(|it| self.state.get(terms, location(it)));
        self.require(Footprints, terms.is(control, 1), "EL2 reads a timer that is off");
        let has_fired = terms.at_most(timer, self.run.read_clock(self.state));
        terms.select(has_fired, terms.word(0b101), terms.word(0b001))
    }

    /// Most registers do not keep every bit that is written, and some gain bits. So a read gives
    /// any value with the same sources, unless the register is as it was found.
    pub(super) fn read_switched(
        &mut self,
        register: SystemRegister,
        class: Class,
        mut traits: Traits,
    ) -> Term {
        let content = self.state.content(held(register));
        let is_steady = matches!(class, Class::El1 | Class::Control | Class::Return);
        let is_found = self.found(register).map(Content::Value) == Some(content);
        if [ELR_EL2, TPIDR_EL2, SP_EL1, VTTBR_EL2].contains(&register) || is_steady && is_found {
            let value = self.holding(register);
            return if register == CNTV_CTL_EL0 { self.with_status(value) } else { value };
        }
        let label = self.run.widened(Label::PUBLIC, self.state, content);
        if class == Class::List && !label.meets(Label::STALE) {
            traits.possible &= !self.link_bit();
        }
        self.terms.unknown("a register of the switch", traits.labelled(label | Label::OWN))
    }

    /// A timer's control gains `ISTATUS`, which can differ from one read to the next.
    fn with_status(&self, control: Term) -> Term {
        let status = self.terms.unknown("ISTATUS", Traits::within(0, 1).labelled(Label::STALE));
        self.terms.scaled(control, status, 1 << kept_bits(CNTV_CTL_EL0))
    }

    /// `HW`, which links a list entry to a physical interrupt. A guest cannot change it.
    fn link_bit(&self) -> u64 {
        1 << if self.run.kernel.has_gicv2() { 31 } else { 61 }
    }

    pub(super) fn write_switched(&mut self, register: SystemRegister, class: Class, value: Term) {
        let terms = self.terms;
        if let Some(&(_, part)) = TRANSLATION.iter().find(|it| it.0 == register) {
            self.check_order(part, value);
        }
        match register {
            SPSR_EL2 if self.found(register) == Some(value) => self.remember(Note::HasGuestMode, 0),
            SPSR_EL2 => {
                let mode = terms.bits(value, 0, 5);
                let others = (0..32).filter(|it| !GUEST_MODES.contains(it));
                self.require(Safety, terms.all(others.map(|it| !terms.is(mode, it))), WRONG_MODE);
                self.remember(Note::HasGuestMode, 1);
            }
            ICC_SRE_EL2 => {
                let goal = self.has_bits(value, BY_SYSTEM_REGISTERS, 0);
                self.require(Safety, goal, "EL2 turns the GIC's system registers off");
            }
            HCR_EL2 if self.found(register) != Some(value) => {
                let goal = self.has_bits(value, 0, STAGE_1_OFF);
                self.require(
                    Footprints,
                    goal,
                    "HCR_EL2 turns EL1's MMU off while the tables change",
                );
            }
            VTTBR_EL2 => {
                let goal = self.is_noted(Note::GuestIsComplete, 1);
                let failure = "stage 2 changes before a barrier has completed the guest's accesses";
                self.require(Footprints, goal, failure);
            }
            _ if class == Class::List => {
                let goal = self.has_bits(value, 0, self.link_bit());
                self.require(Footprints, goal, "a list entry is linked to a physical interrupt");
            }
            _ => {}
        }
        self.state.set(held(register), terms.bits(value, 0, kept_bits(register)));
    }

    /// A Cortex-A53 or A72 may walk EL1's tables at any time, unless its MMU is on and may not walk
    /// (errata 1530924 and 1319367). What it finds while they are half switched stays in the TLB.
    fn check_order(&mut self, part: Part, value: Term) {
        let terms = self.terms;
        let (walks, mmu) = (self.holding(TCR_EL1), self.holding(SCTLR_EL1));
        let is_safe = match part {
            Part::Walks => {
                let is_whole = self.is_one_sides(&[Part::Mmu, Part::Tables]);
                terms.either(self.has_bits(value, NO_WALKS, 0), is_whole)
            }
            // With the MMU off, an address needs no walk to get into the TLB.
            Part::Mmu => {
                let is_whole = self.is_one_sides(&[Part::Tables]);
                let may_change = terms.either(self.has_bits(value, 1, 0), is_whole);
                terms.both(self.has_bits(walks, NO_WALKS, 0), may_change)
            }
            Part::Tables => terms.both(self.has_bits(walks, NO_WALKS, 0), self.has_bits(mmu, 1, 0)),
        };
        let [is_settled, is_same_part] =
            [0, part as u64].map(|it| self.is_noted(Note::Unsettled, it));
        let goal = terms.both(is_safe, terms.either(is_settled, is_same_part));
        self.require(Footprints, goal, "the MMU may walk tables while they are half switched");
        self.remember(Note::Unsettled, part as u64);
    }

    /// That these parts are all the kernel's, or that none is and the window's own stage 2 is on.
    fn is_one_sides(&mut self, parts: &[Part]) -> Term {
        let registers = TRANSLATION.iter().filter(|it| parts.contains(&it.1));
        let kept: Vec<_> = registers.map(|it| self.is_as_found(it.0) == Term::TRUE).collect();
        if kept.contains(&true) {
            return self.terms.truth(!kept.contains(&false));
        }
        let (is_own, control) = (self.has_own_stage_2(), self.holding(HCR_EL2));
        self.terms.both(is_own, self.has_bits(control, 1, 0))
    }

    /// The rule for EL1 applies too.
    pub(in crate::run) fn effect_at_el2(&mut self, effect: Effect) -> Result<(), Stop> {
        match effect {
            Effect::InstructionBarrier => self.remember(Note::Unsettled, 0),
            Effect::CompletionBarrier(barrier) => self.complete(barrier),
            Effect::InvalidateInstructions => self.remember(Note::Instructions, BEGUN),
            // It drops the entries of the guest that `VTTBR_EL2` named at the last `isb`.
            Effect::InvalidateTranslations => {
                let (has_own, is_settled) =
                    (self.has_own_stage_2(), self.is_noted(Note::Unsettled, 0));
                if self.run.guess(self.state, self.terms.both(has_own, is_settled)) {
                    self.remember(Note::Translations, BEGUN);
                }
            }
            // While `VTTBR_EL2` names a guest, speculation could bring its entries back.
            Effect::InvalidateFromEl2
                if self.run.kernel.binary.read(self.run.address, 4) == Some(TLBI_ALLE1)
                    && self.state.mode.window.is_none()
                    && self.is_as_found(VTTBR_EL2) == Term::TRUE =>
            {
                self.remember(Note::HasDroppedAll, 1)
            }
            Effect::Hint | Effect::MemoryBarrier(_) | Effect::InvalidateFromEl2 => {}
            _ => return self.forbid(Safety, "EL2 traps, sleeps, or changes its masks or a cache"),
        }
        Ok(())
    }

    fn complete(&mut self, barrier: Barrier) {
        if barrier == Barrier::FULL_SYSTEM {
            self.remember(Note::GuestIsComplete, 1);
            self.remember(Note::InterfaceIsComplete, 1);
        }
        for note in [Note::Translations, Note::Instructions] {
            if barrier.0 & LOADS_AND_STORES == LOADS_AND_STORES
                && self.is_noted(note, BEGUN) == Term::TRUE
            {
                self.remember(note, DONE);
            }
        }
    }
}
