//! One core during boot: its registers, and what each of its instructions may do.

use std::ops::Range;

use bulkhead_a64::system::{self, Effect, SystemRegister};
use bulkhead_a64::{Flags, Flow, Instruction, Machine, Order, Register, execute};
use bulkhead_boards::CoreStart;

use super::controls::{self, Control};
use super::memory::Mapping;
use super::value::{Partial, Word};
use super::{Outcome, Stop, World, require_value};
use crate::Map;

const EVERY_MASK: u8 = 0xF;
/// `SPSR_EL2` for EL1 on its own stack, with everything masked.
const MASKED_EL1: u64 = 0x3C5;
const PSCI_CPU_ON: u64 = 0xC400_0003;
/// A core that the system does not use is left in a loop that sleeps, once it has gone round it.
const SLEEPS_WHEN_PARKED: u32 = 3;
const UNKNOWN_FLAGS: Flags<Option<bool>> =
    Flags { negative: None, zero: None, carry: None, less: None };

pub struct Cpu {
    pub number: usize,
    pub pc: u64,
    /// The addresses of the calls that it is in.
    pub calls: Vec<u64>,
    pub stack: Range<u64>,
    pub level: u8,
    /// The address that an exclusive load has marked.
    pub monitor: Option<u64>,
    /// The last page that was translated for data, and for code.
    pub translated: [Option<(u64, Mapping)>; 2],
    /// x0 to x30, and the stack pointer.
    general: [Word; 32],
    flags: Flags<Option<bool>>,
    system: Map<SystemRegister, Word>,
    controls: Vec<Control>,
    masks: u8,
    uses_own_stack_pointer: bool,
    has_emptied_tlb: bool,
    sleeps: u32,
}

pub struct Step<'s, 'a> {
    pub cpu: &'s mut Cpu,
    pub world: &'s mut World<'a>,
}

pub fn known(word: Word) -> Outcome<u64> {
    word.known().ok_or_else(Stop::left_by_loader)
}

impl Cpu {
    /// The loader promises only that the MMU and the data cache are off.
    pub fn at_reset(world: &World<'_>, number: usize) -> Self {
        let (board, level, stack) = (world.kernel.board, world.level, world.stack_of(number));
        let control = if level == 2 { system::SCTLR_EL2 } else { system::SCTLR_EL1 };
        Self {
            number,
            pc: board.load_address,
            calls: Vec::new(),
            controls: controls::required(board, world.tables, number, level, stack.end),
            stack,
            level,
            monitor: None,
            translated: [None; 2],
            general: [Word::UNKNOWN; 32],
            flags: UNKNOWN_FLAGS,
            system: [(control, Word::masked(0, 0b101))].into_iter().collect(),
            masks: 0,
            uses_own_stack_pointer: false,
            has_emptied_tlb: false,
            sleeps: 0,
        }
    }

    pub fn is_parked(&self) -> bool {
        self.sleeps >= SLEEPS_WHEN_PARKED
    }

    pub fn register(&self, register: SystemRegister) -> Word {
        self.system.get(&register).copied().unwrap_or(Word::UNKNOWN)
    }

    pub fn check_controls(&self, is_wanted: impl Fn(SystemRegister) -> bool) -> Outcome {
        self.controls.iter().filter(|it| is_wanted(it.register)).try_for_each(|it| {
            let name = || format!("{:?}", it.register);
            require_value(name, self.register(it.register), it.wanted, it.purpose)
        })
    }

    /// The root of the page tables, if the MMU is on.
    pub fn address_space(&self) -> Outcome<Option<u64>> {
        use system::*;
        let [control, root, format, attributes] = match self.level {
            2 => [SCTLR_EL2, TTBR0_EL2, TCR_EL2, MAIR_EL2],
            _ => [SCTLR_EL1, TTBR0_EL1, TCR_EL1, MAIR_EL1],
        };
        if known(self.register(control).and(Word::of(1)))? == 0 {
            return Ok(None);
        }
        self.check_controls(|it| [control, format, attributes].contains(&it))?;
        if !self.has_emptied_tlb {
            return Err(Stop::unsafe_because("boot turns the MMU on before it empties the TLB"));
        }
        known(self.register(root)).map(Some)
    }
}

impl Step<'_, '_> {
    pub fn run(&mut self, instruction: Instruction) -> Outcome {
        let here = self.cpu.pc;
        self.check_fetch()?;
        self.cpu.pc = match execute(&Partial, self, instruction, here)? {
            Flow::Next | Flow::Branch(Some(false), _) => here + 4,
            Flow::Jump(target) | Flow::Branch(Some(true), target) => target,
            Flow::Branch(None, _) => return Err(Stop::left_by_loader()),
            Flow::Call(target) => {
                self.cpu.calls.push(here);
                target
            }
            Flow::Return(target) => match (known(target)?, self.cpu.calls.pop()) {
                (target, Some(call)) if target == call + 4 => target,
                _ => return Err(Stop::unsafe_because("a function returns to the wrong place")),
            },
            Flow::Indirect(_) => return Err(Stop::unsafe_because("boot makes an indirect branch")),
            Flow::ExceptionReturn => self.drop_to_el1()?,
        };
        Ok(())
    }

    fn drop_to_el1(&mut self) -> Outcome<u64> {
        let cpu = &mut *self.cpu;
        if cpu.level != 2 || cpu.register(system::SPSR_EL2) != Word::of(MASKED_EL1) {
            return Err(Stop::unsafe_because("boot leaves for somewhere other than a masked EL1"));
        }
        (cpu.level, cpu.masks, cpu.uses_own_stack_pointer) = (1, EVERY_MASK, true);
        (cpu.general[31], cpu.flags) = (Word::UNKNOWN, UNKNOWN_FLAGS);
        (cpu.translated, cpu.monitor) = ([None; 2], None);
        known(cpu.register(system::ELR_EL2))
    }

    /// What the proof of the code after boot takes for granted about the core that gets there.
    pub fn check_arrival(&mut self) -> Outcome {
        let cpu = &*self.cpu;
        if cpu.level != 1 || cpu.masks != EVERY_MASK || !cpu.uses_own_stack_pointer {
            return Err(Stop::unsafe_because("boot does not end at EL1 with interrupts masked"));
        }
        let number = Word::of(cpu.number as u64);
        require_value(|| "x0".into(), cpu.general[0], number, "be the core's number")?;
        cpu.check_controls(|_| true)?;
        self.check_address_space(cpu.register(system::TTBR0_EL1))?;
        let top = known(cpu.general[31])?;
        let room = cpu.stack.start + crate::STACK_BYTES..=cpu.stack.end;
        if !top.is_multiple_of(16) || !room.contains(&top) {
            let message = "boot does not leave the core enough of its own stack";
            return Err(Stop::unsafe_because(message).with("sp", top));
        }
        self.world.devices.check_core(cpu.number)
    }

    /// A table that is used with another's ASID leaves its entries in the TLB for that other.
    fn check_address_space(&self, root: Word) -> Outcome {
        let (root, tables) = (known(root)?, self.world.tables);
        let mut roots = tables.partitions.iter().map(|it| it.address_space);
        if root != tables.kernel_address_space && !roots.any(|it| it == root) {
            let message = "boot enters an address space that is not the image's";
            return Err(Stop::unsafe_because(message).with("TTBR0_EL1", root));
        }
        Ok(())
    }

    fn check_level(&self, register: SystemRegister) -> Outcome {
        let needs_el2 = register.0 >> 11 & 7 >= 4 || register == system::CPUACTLR_EL1;
        match needs_el2 && self.cpu.level < 2 {
            true => Err(Stop::unsafe_because(format!("boot uses {register:?} at EL1"))),
            false => Ok(()),
        }
    }

    /// The firmware lies one level above the one that it entered the kernel at.
    fn call_firmware(&mut self, level: u8) -> Outcome {
        let board = self.world.kernel.board;
        let [function, affinity, entry, ..] = self.cpu.general.map(Word::known);
        let core = board.cores.iter().position(|&it| Some(it) == affinity);
        let is_start = function == Some(PSCI_CPU_ON) && entry == Some(board.load_address);
        let is_heard = board.core_start == CoreStart::Psci && level == self.world.level + 1;
        let Some(core) = core.filter(|&it| is_start && is_heard && !self.world.is_released[it])
        else {
            return Err(Stop::unsafe_because("boot makes an unknown call to the firmware"));
        };
        self.world.is_released[core] = true;
        self.cpu.general[..=17].fill(Word::UNKNOWN);
        self.cpu.general[0] = Word::of(0);
        Ok(())
    }
}

fn index(register: Register) -> usize {
    if let Register::X(number) = register { number.into() } else { 31 }
}

impl Machine<Partial> for Step<'_, '_> {
    type Stop = Stop;

    fn get(&mut self, register: Register) -> Word {
        self.cpu.general[index(register)]
    }

    /// Nothing can be done with a stack pointer that is not aligned, so it may as well be unknown.
    fn set(&mut self, register: Register, value: Word) {
        let is_usable = register != Register::Sp || value.meets(Word::masked(0, 0xF));
        self.cpu.general[index(register)] = if is_usable { value } else { Word::UNKNOWN };
    }

    fn flags(&mut self) -> Flags<Option<bool>> {
        self.cpu.flags
    }

    fn set_flags(&mut self, flags: Flags<Option<bool>>) {
        self.cpu.flags = flags;
    }

    // `Kernel::boot` runs no instruction that has these.
    fn vector(&mut self, _: usize) -> Word {
        Word::UNKNOWN
    }

    fn set_vector(&mut self, _: usize, _: Word) {}

    fn load(&mut self, address: Word, bytes: u32, order: Order) -> Outcome<Word> {
        let address = known(address)?;
        if order.exclusive {
            self.cpu.monitor = Some(address);
        }
        self.access(address, bytes, None, order)
    }

    fn store(&mut self, address: Word, bytes: u32, value: Word, order: Order) -> Outcome<bool> {
        let address = known(address)?;
        if order.exclusive && self.cpu.monitor.take() != Some(address) {
            return Ok(false);
        }
        self.access(address, bytes, Some(value), order).map(|_| true)
    }

    fn read_system(&mut self, register: SystemRegister) -> Outcome<Word> {
        self.check_level(register)?;
        let cpu = &*self.cpu;
        let is_listed = |it: &Control| it.register == register;
        match (controls::identity(self.world.kernel.board, cpu.number, register), register) {
            (Some(value), _) => Ok(value),
            (_, system::CURRENT_EL) => Ok(Word::of(u64::from(cpu.level) << 2)),
            (_, system::CNTFRQ_EL0) => Ok(Word::of(controls::counter_hz(self.world.level))),
            (_, system::CNTPCT_EL0) => Ok(Word::of(self.world.now())),
            _ if cpu.system.contains_key(&register) || cpu.controls.iter().any(is_listed) => {
                Ok(cpu.register(register))
            }
            _ => Err(Stop::stray(format!("boot reads {register:?}, which has no rule"))),
        }
    }

    fn write_system(&mut self, register: SystemRegister, value: Word) -> Outcome {
        use system::{ICC_SGI1R_EL1, TTBR0_EL1};
        self.check_level(register)?;
        let is_listed = self.cpu.controls.iter().any(|it| it.register == register);
        let is_free = controls::SCRATCH.contains(&register);
        if !is_listed && !is_free && ![TTBR0_EL1, ICC_SGI1R_EL1].contains(&register) {
            return Err(Stop::stray(format!("boot writes {register:?}, which has no rule")));
        }
        if register == TTBR0_EL1 {
            self.check_address_space(value)?;
        }
        self.cpu.system.insert(register, value);
        self.cpu.translated = [None; 2];
        Ok(())
    }

    fn effect(&mut self, effect: Effect, operand: Word) -> Outcome {
        let cpu = &mut *self.cpu;
        match effect {
            Effect::Hint | Effect::InstructionBarrier | Effect::InvalidateInstructions => {}
            Effect::MemoryBarrier(_) | Effect::CompletionBarrier(_) => {}
            Effect::InvalidateTranslations => {
                cpu.has_emptied_tlb |= !self.world.kernel.binary.is_partial_maintenance(cpu.pc);
            }
            Effect::InvalidateFromEl2 if cpu.level == 2 => {}
            Effect::ClearExclusive => cpu.monitor = None,
            Effect::Mask(bits) => cpu.masks |= bits,
            Effect::SelectStack(1) if cpu.uses_own_stack_pointer => {}
            Effect::SelectStack(1) => {
                (cpu.uses_own_stack_pointer, cpu.general[31]) = (true, Word::UNKNOWN);
            }
            Effect::WaitForInterrupt if cpu.number as u64 >= self.world.tables.cores => {
                cpu.sleeps += 1;
            }
            Effect::WaitForInterrupt | Effect::WaitForEvent => {
                return Err(Stop::unsafe_because("a core goes to sleep before its boot has ended"));
            }
            Effect::SendEvent => {
                let World { is_released, devices, kernel, .. } = &mut *self.world;
                for (core, is_released) in is_released.iter_mut().enumerate() {
                    *is_released |=
                        devices.release_address(core) == Some(kernel.board.load_address);
                }
            }
            Effect::CleanByAddress => _ = self.translate(known(operand)?, false)?,
            Effect::ZeroBlock => self.zero_block(known(operand)?)?,
            Effect::HypervisorCall(0) => self.call_firmware(2)?,
            Effect::MonitorCall(0) => self.call_firmware(3)?,
            _ => return Err(Stop::unsafe_because("boot traps, or unmasks an interrupt")),
        }
        Ok(())
    }
}
