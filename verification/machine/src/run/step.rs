//! One instruction on a set of states: its registers, system registers and barriers.

use bulkhead_a64::system::{self, Effect, SystemRegister};
use bulkhead_a64::{Flags, Flow, Instruction, Machine, Operator, Order, Register, Values};
use bulkhead_boards::CoreStart;

use super::Run;
use super::state::{Content, Ghost, Location, Monitor, SP, State};
use crate::decide::{Effort, follows};
use crate::objects::Kind;
use crate::term::{Label, Term, Terms, Traits};
use crate::{STACK_BYTES, Theorem, ZEROED_BLOCK};

const SERROR_MASK: u8 = 0b0100;
const SERROR_VECTOR: u64 = 0x380;
const PSCI_SYSTEM_OFF: u64 = 0x8400_0008;
const PSCI_SYSTEM_RESET: u64 = 0x8400_0009;

pub enum Stop {
    /// An obligation says that no state gets here.
    End,
    /// The instruction must be run once where this holds, and once where it does not.
    Cases(Term),
}

pub struct Step<'s, 'a> {
    pub terms: &'a Terms,
    pub run: &'s mut Run<'a>,
    pub state: &'s mut State,
    /// Whether an exclusive store is to succeed.
    succeeds: bool,
}

pub fn location(register: SystemRegister) -> Location {
    Location::system(register).expect("the rules name only registers that `SYSTEM` lists")
}

impl<'s, 'a> Step<'s, 'a> {
    pub fn new(run: &'s mut Run<'a>, state: &'s mut State, succeeds: bool) -> Self {
        Self { terms: run.terms, run, state, succeeds }
    }

    pub fn run(&mut self, instruction: Instruction) -> Result<Flow<Term, Term>, Stop> {
        let is_barrier_or_mask = matches!(
            instruction,
            Instruction::System(Effect::InstructionBarrier | Effect::Mask(_), _)
        );
        if self.state.mode.takes_bus_errors && !is_barrier_or_mask {
            return self.forbid(Theorem::Safety, "the kernel runs with bus errors unmasked");
        }
        bulkhead_a64::execute(self.terms, self, instruction, self.run.address)
    }

    pub fn require(&mut self, theorem: Theorem, goal: Term, failure: &'static str) {
        self.run.require(self.state, theorem, goal, failure);
    }

    pub fn forbid<T>(&mut self, theorem: Theorem, failure: &'static str) -> Result<T, Stop> {
        self.require(theorem, Term::FALSE, failure);
        Err(Stop::End)
    }

    pub fn check(&mut self, theorem: Theorem, holds: bool, failure: &'static str) {
        self.require(theorem, self.terms.truth(holds), failure);
    }

    pub fn ghost(&mut self, ghost: Ghost) -> Term {
        self.state.get(self.terms, Location::Ghost(ghost))
    }

    pub fn note(&mut self, ghost: Ghost, holds: bool) {
        self.state.set(Location::Ghost(ghost), self.terms.word(holds.into()));
    }

    pub fn require_ghost(&mut self, ghost: Ghost, value: u64, failure: &'static str) {
        let goal = self.terms.is(self.ghost(ghost), value);
        self.require(Theorem::Footprints, goal, failure);
    }

    /// Requires that the running domain's view decides a value, and that it is being used at all.
    pub fn require_in_view(&mut self, value: Term, failure: &'static str) {
        let depends = self.terms.depends_when(value, self.state.secrets());
        self.require(Theorem::Flow, !depends, failure);
        let is_open_path = !self.state.is_on_secret_path() || self.state.secrets() == Label::PUBLIC;
        self.check(Theorem::Flow, is_open_path, "a secret decides whether a domain's view changes");
    }

    /// Once the module is ending and the window has closed, nothing counts as secret. But the other
    /// cores may still be running. A core that is halting may have heard from such a one.
    pub fn require_not_ended(&mut self) {
        let failure = "something that a partition can read changes after the module has ended";
        let mode = &self.state.mode;
        self.check(Theorem::Flow, !mode.has_ended && !mode.is_halting, failure);
    }

    pub fn require_translation(&mut self) {
        let control = self.state.get(self.terms, location(system::SCTLR_EL1));
        let goal = self.terms.equal(control, self.run.system_control);
        self.require(Theorem::Safety, goal, "SCTLR_EL1 is not as boot left it");
    }

    /// The firmware either ends the run, or returns by the calling convention.
    fn call_firmware(&mut self, effect: Effect) {
        let (terms, kernel) = (self.terms, self.run.kernel);
        let is_at_el3 =
            terms.either(terms.truth(kernel.has_guests), terms.is(self.run.entered_at_el2, 1));
        let is_heard = terms.both(
            terms.truth(kernel.board.core_start == CoreStart::Psci),
            if effect == Effect::MonitorCall(0) { is_at_el3 } else { !is_at_el3 },
        );
        self.require(Theorem::Safety, is_heard, "the kernel calls a level that has no firmware");
        let function = self.get(Register::X(0));
        let [off, reset] =
            [PSCI_SYSTEM_OFF, PSCI_SYSTEM_RESET].map(|it| self.terms.is(function, it));
        self.require(
            Theorem::Safety,
            self.terms.either(off, reset),
            "the kernel makes an unknown call to the firmware",
        );
        let is_between_windows = self.state.mode.window.is_none();
        self.check(Theorem::Flow, is_between_windows, "a partition's event calls the firmware");
        self.run.require_reason_to_stop(self.state);
        (0..=17).for_each(|number| self.state.put(Location::General(number), Content::Stale));
    }
}

impl Machine<Terms> for Step<'_, '_> {
    type Stop = Stop;

    fn get(&mut self, register: Register) -> Term {
        self.state.get(
            self.terms,
            if let Register::X(number) = register { Location::General(number) } else { SP },
        )
    }

    fn set(&mut self, register: Register, value: Term) {
        if let Register::X(number) = register {
            return self.state.set(Location::General(number), value);
        }
        let offset = self.terms.value(self.terms.subtract(value, self.run.stack));
        let depth = offset.filter(|it| it % 16 == 0).and_then(|it| STACK_BYTES.checked_sub(it));
        self.check(
            Theorem::Safety,
            depth.is_some(),
            "the stack overflows, or its pointer goes astray",
        );
        self.run.findings.deepest_stack = self.run.findings.deepest_stack.max(depth.unwrap_or(0));
        self.state.set(SP, value);
    }

    fn flags(&mut self) -> Flags<Term> {
        let [negative, zero, carry, less] =
            [0, 1, 2, 3].map(|it| self.state.get(self.terms, Location::Flag(it)));
        Flags { negative, zero, carry, less }
    }

    fn set_flags(&mut self, Flags { negative, zero, carry, less }: Flags<Term>) {
        (0..)
            .zip([negative, zero, carry, less])
            .for_each(|(it, flag)| self.state.set(Location::Flag(it), flag));
    }

    fn vector(&mut self, half: usize) -> Term {
        self.state.get(self.terms, Location::Vector(half as u8))
    }

    fn set_vector(&mut self, half: usize, value: Term) {
        self.state.set(Location::Vector(half as u8), value);
    }

    fn load(&mut self, address: Term, bytes: u32, order: Order) -> Result<Term, Stop> {
        let value = self.access(address, bytes, None, order)?;
        if order.exclusive {
            self.state.monitor = Some(Monitor { address, value, acquired: order.ordered });
        }
        Ok(value)
    }

    fn store(
        &mut self,
        address: Term,
        bytes: u32,
        value: Term,
        order: Order,
    ) -> Result<bool, Stop> {
        if order.exclusive {
            let is_paired = self.state.monitor.is_some_and(|it| it.address == address);
            self.check(Theorem::Time, is_paired, "an exclusive store can never succeed");
        }
        if self.succeeds {
            self.access(address, bytes, Some(value), order)?;
        }
        self.state.monitor = None;
        Ok(self.succeeds)
    }

    fn read_system(&mut self, register: SystemRegister) -> Result<Term, Stop> {
        use system::*;
        if self.is_at_el2()
            && let Some(read) = self.read_at_el2(register)
        {
            return read;
        }
        Ok(match (Location::system(register), register) {
            (Some(location), FAR_EL1) => {
                // Whether the exception set it is easiest to see here, where the code has just asked.
                let address = self.state.get(self.terms, location);
                match self.terms.cases(address, |_| true) {
                    Some((is_set, own, _))
                        if follows(self.terms, &self.state.known, is_set, Effort::Goal) =>
                    {
                        own
                    }
                    Some((is_unset, _, own))
                        if follows(self.terms, &self.state.known, !is_unset, Effort::Goal) =>
                    {
                        own
                    }
                    _ => address,
                }
            }
            (Some(location), SP_EL0 | ELR_EL1 | TPIDR_EL0 | ESR_EL1 | SCTLR_EL1) => {
                self.state.get(self.terms, location)
            }
            // These do not keep every bit that is written. Others gain bits, as the timer's control does.
            (Some(location), SPSR_EL1 | FPCR | FPSR) => {
                let kept = self.terms.unknown("the bits that a register keeps", Traits::ANY);
                self.terms.apply(Operator::And, self.state.get(self.terms, location), kept)
            }
            (_, CNTPCT_EL0) => self.run.read_clock(self.state),
            (_, DCZID_EL0) => self.terms.word((ZEROED_BLOCK / 4).ilog2().into()),
            (_, MPIDR_EL1 | CNTFRQ_EL0 | CLIDR_EL1 | CTR_EL0) => {
                self.terms.unknown("a system register", Traits::ANY)
            }
            (_, ICC_IAR1_EL1) if !self.run.kernel.has_gicv2() => {
                let taken = self.terms.unknown("an interrupt", Traits::ANY);
                self.run.take_interrupt(self.state, taken);
                taken
            }
            (_, ISR_EL1) => self.read_pending(),
            _ => {
                return self.forbid(
                    Theorem::Footprints,
                    "the kernel reads a system register that has no rule",
                );
            }
        })
    }

    fn write_system(&mut self, register: SystemRegister, value: Term) -> Result<(), Stop> {
        use system::*;
        if self.is_at_el2() {
            return self.write_at_el2(register, value);
        }
        let is_compared = self.state.mode.trace.is_some();
        self.check(Theorem::Refinement, !is_compared, "a service writes a system register");
        let has_gicv3 = !self.run.kernel.has_gicv2();
        match (Location::system(register), register) {
            // These would not read back as they were written.
            (_, ESR_EL1 | FAR_EL1) => {
                return self
                    .forbid(Theorem::Safety, "the kernel forges the record of an exception");
            }
            (Some(location), _) => self.state.set(location, value),
            (_, ICC_EOIR1_EL1) if has_gicv3 => self.run.end_interrupt(self.state, value),
            (_, ICC_SGI1R_EL1) if has_gicv3 => self.signal_by_register(value),
            _ => {
                return self.forbid(
                    Theorem::Footprints,
                    "the kernel changes a control that only boot may set",
                );
            }
        }
        if register == TTBR0_EL1 {
            let own =
                self.own_partition().map(|it| self.run.field(Kind::Partition, "address_space", it));
            let tables = self.terms.word(self.run.kernel.binary.boot_table);
            let goal = self.terms.equal(
                value,
                own.unwrap_or(self.run.field(Kind::BootTable, "kernel_address_space", tables)),
            );
            self.require(
                Theorem::Safety,
                goal,
                "the kernel enters an address space that is not the window's",
            );
            self.note(Ghost::Synchronised, false);
            self.begin_flush();
        } else if register == SCTLR_EL1 {
            let on = self.run.system_control;
            let off = self.terms.apply(Operator::And, on, self.terms.word(!1));
            if value != off {
                self.require(
                    Theorem::Safety,
                    self.terms.equal(value, on),
                    "the kernel changes more of SCTLR_EL1 than whether the MMU is on",
                );
                self.state.set(location(SCTLR_EL1), self.run.unsettled_control);
            }
        }
        Ok(())
    }

    fn effect(&mut self, effect: Effect, operand: Term) -> Result<(), Stop> {
        if self.is_at_el2() {
            self.effect_at_el2(effect)?;
        } else {
            self.follow_flush(effect, operand);
            self.follow_bus_errors(effect);
        }
        match effect {
            Effect::WaitForInterrupt => self.run.sleep(self.state),
            Effect::Hint | Effect::CleanBySet => {}
            Effect::InvalidateInstructions | Effect::InvalidateTranslations => {}
            Effect::ClearExclusive => self.state.monitor = None,
            Effect::InstructionBarrier => {
                self.note(Ghost::Synchronised, true);
                let control = location(system::SCTLR_EL1);
                if self.state.content(control) == Content::Value(self.run.unsettled_control) {
                    self.state.set(control, self.run.system_control);
                }
                self.state.elapsed.since_barrier = Some(0);
            }
            Effect::MemoryBarrier(barrier) | Effect::CompletionBarrier(barrier) => {
                if barrier.orders_loads() {
                    self.note(Ghost::Unfenced, false);
                }
                if barrier.orders_loads() && barrier.orders_stores() {
                    self.note(Ghost::Fenced, true);
                }
            }
            Effect::Mask(bits) => self.state.mode.takes_bus_errors &= bits & SERROR_MASK == 0,
            Effect::Unmask(SERROR_MASK) => {
                let binary = &self.run.kernel.binary;
                let handler = binary.instruction(binary.code.start + SERROR_VECTOR);
                let returns = handler == Some(Instruction::ExceptionReturn);
                self.check(
                    Theorem::Safety,
                    returns,
                    "the vector for a bus error does not return at once",
                );
                for register in
                    [system::ELR_EL1, system::SPSR_EL1, system::ESR_EL1, system::FAR_EL1]
                {
                    self.state.put(location(register), Content::Stale);
                }
                self.state.mode.takes_bus_errors = true;
                // That is the vector's `eret`.
                self.state.elapsed.count_instruction();
            }
            Effect::ZeroBlock => {
                let zero = self.terms.word(0);
                self.require_aligned(operand, ZEROED_BLOCK);
                match self.user_pointer(operand) {
                    Some(buffer) => {
                        self.user_access(buffer, ZEROED_BLOCK as u32, Some(zero))?;
                    }
                    None => {
                        return self.forbid(
                            Theorem::Footprints,
                            "the kernel zeroes a block outside the partition",
                        );
                    }
                }
            }
            Effect::CleanByAddress if let Some(buffer) = self.user_pointer(operand) => {
                self.user_access(buffer, 1, None)?;
            }
            Effect::InvalidateFromEl2 if self.is_at_el2() => {}
            // The run goes on at EL2's vector.
            Effect::HypervisorCall(0) if self.run.kernel.has_guests => {}
            Effect::HypervisorCall(0) | Effect::MonitorCall(0) => self.call_firmware(effect),
            _ => {
                return self.forbid(
                    Theorem::Safety,
                    "the kernel traps, or changes its own privilege or masks",
                );
            }
        }
        Ok(())
    }
}
