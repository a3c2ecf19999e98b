//! Runs an image's boot, on every core, and checks all that the proof of the rest assumes.
//!
//! The run is concrete, except that whatever the loader leaves behind is unknown. The cores take turns.

mod access;
mod controls;
mod cpu;
mod devices;
mod image;
mod invariant;
mod memory;
mod value;

use std::ops::Range;

use bulkhead_a64::Instruction;
use bulkhead_abi::address_space::PAGE_SIZE;

use crate::objects::Kind;
use crate::{Failure, Kernel, ONCE_COMPLETE, Theorem};
use cpu::{Cpu, Step};
use devices::Devices;
use image::Tables;
use memory::Memory;
use value::Word;

/// How many instructions a core runs in its turn.
const TURN: u32 = 101;
/// Boot may take this many instructions, and one more for each byte that it has to prepare.
const SPARE_STEPS: u64 = 2_000_000;

/// A boot that has established the invariant and every control.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Boot {
    /// The exception levels that it was run from.
    pub levels: Vec<u8>,
    /// How many cores were started.
    pub cores: usize,
    /// Over all runs and cores.
    pub instructions: u64,
    /// The addresses of the instructions that ran, in order.
    pub reached: Vec<u64>,
}

impl Boot {
    pub const STATEMENT: &str = "From reset, whatever registers and RAM held, each core gets to the \
        code after boot with every control register set, and the state meets the invariant.";
    pub const LEFT_OUT: &[&str] = &[
        "boot with other answers from the devices, the firmware and the identity registers, or with \
         the cores in another order",
        "the barriers and cache maintenance in boot, apart from the store that publishes the state",
        "the devices' other registers, such as a GICv2's groups and priorities, and the interrupts \
         that the loader left active",
    ];
}

/// Why a run ended early.
pub struct Stop {
    theorem: Theorem,
    is_refuted: bool,
    message: String,
    values: Vec<(String, u64)>,
}

type Outcome<T = ()> = Result<T, Stop>;

impl Stop {
    fn new(theorem: Theorem, message: impl Into<String>) -> Self {
        Self { theorem, is_refuted: true, message: message.into(), values: Vec::new() }
    }

    fn unsafe_because(message: impl Into<String>) -> Self {
        Self::new(Theorem::Safety, message)
    }

    fn stray(message: impl Into<String>) -> Self {
        Self::new(Theorem::Footprints, message)
    }

    fn undecided(message: &str) -> Self {
        Self { is_refuted: false, ..Self::unsafe_because(message) }
    }

    fn left_by_loader() -> Self {
        Self::undecided("boot's path may depend on a value that nothing has set")
    }

    fn with(mut self, name: &str, value: u64) -> Self {
        self.values.push((name.into(), value));
        self
    }
}

fn require_value(name: impl Fn() -> String, found: Word, wanted: Word, purpose: &str) -> Outcome {
    if found.meets(wanted) {
        return Ok(());
    }
    let stop = Stop::stray(format!("boot does not set {} to {purpose}", name()));
    Err(match found.unknown & !wanted.unknown {
        0 => stop.with("its value", found.bits),
        unset => stop.with("the bits that are not set", unset),
    }
    .with("the right value", wanted.bits))
}

/// All but the cores.
pub struct World<'a> {
    kernel: &'a Kernel<'a>,
    tables: &'a Tables,
    memory: Memory<'a>,
    devices: Devices<'a>,
    /// The exception level at which the firmware enters each core.
    level: u8,
    is_released: Vec<bool>,
    is_published: bool,
    steps: u64,
}

impl Kernel<'_> {
    /// The image must have passed its audit, and [`Self::check_tables`].
    pub fn boot(&self, image: &[u8]) -> Result<Boot, Failure> {
        let (board, code) = (self.board, &self.binary.code);
        let tables = Tables::read(&Memory::new(image, code.start), self.binary.boot_table);
        let levels = if tables.switch_address_space.is_some() { vec![2] } else { vec![1, 2] };
        let decoded = code.clone().step_by(4).map(|address| self.binary.instruction(address));
        let mut text: Vec<_> = decoded.map(|instruction| (instruction, false)).collect();
        let (mut cores, mut instructions) = (0, 0);
        for &level in &levels {
            let mut world = World {
                kernel: self,
                tables: &tables,
                memory: Memory::new(image, code.start),
                devices: Devices::new(self, &tables),
                level,
                is_released: (0..board.cores.len()).map(|core| core == 0).collect(),
                is_published: false,
                steps: 0,
            };
            world.run(&mut text)?;
            cores = world.is_released.iter().filter(|&&it| it).count();
            instructions += world.steps;
        }
        let reached = code.clone().step_by(4).zip(text).filter(|it| it.1.1).map(|it| it.0);
        Ok(Boot { levels, cores, instructions, reached: reached.collect() })
    }
}

impl World<'_> {
    /// `text` has each word's instruction, and whether it has run.
    fn run(&mut self, text: &mut [(Option<Instruction>, bool)]) -> Result<(), Failure> {
        let (entry, cores) = (self.kernel.entry, self.is_released.len());
        // The loader sets no limit on the number of frames.
        self.memory.write(self.kernel.board.frame_limit_address(), 8, Word::of(0));
        let mut cpus: Vec<_> = (0..cores).map(|core| Cpu::at_reset(self, core)).collect();
        let (status, size) = self.status();
        if self.memory.read(status, size) == Word::of(ONCE_COMPLETE) {
            return Err(self.failure(&cpus[0], Stop::stray("the state is published before boot")));
        }
        let most_steps = SPARE_STEPS.saturating_add(self.tables.bytes_to_prepare());
        let has_ended = |cpu: &Cpu| cpu.pc == entry || cpu.is_parked();
        while cpus.iter().any(|cpu| self.is_released[cpu.number] && !has_ended(cpu)) {
            for cpu in &mut cpus {
                cpu.monitor = None;
                for count in 0..2 * TURN {
                    // Boot must also end if no exclusive store fails, so in one run a turn splits no pair.
                    let is_over = count >= TURN && (self.level == 1 || cpu.monitor.is_none());
                    if is_over || !self.is_released[cpu.number] || has_ended(cpu) {
                        break;
                    }
                    self.step(cpu, text).map_err(|stop| self.failure(cpu, stop))?;
                }
            }
            if self.steps > most_steps {
                let cpu = cpus.iter().find(|cpu| !has_ended(cpu)).unwrap_or(&cpus[0]);
                return Err(self.failure(cpu, Stop::undecided("boot does not end")));
            }
        }
        let mut used = cpus.iter().take(self.tables.cores as usize);
        let (cpu, problem) = match used.find(|cpu| cpu.pc != entry) {
            Some(cpu) => (cpu, "a core that the system uses is never started"),
            None if !self.is_published => (&cpus[0], "boot never publishes the state"),
            // The devices may have been written since the state was published.
            None => {
                let each = |core| self.devices.check_core(core);
                let checked = (0..self.tables.cores as usize).try_for_each(each);
                let checked = checked.and_then(|()| self.devices.check_shared());
                return checked.map_err(|stop| self.failure(&cpus[0], stop));
            }
        };
        Err(self.failure(cpu, Stop::unsafe_because(problem)))
    }

    fn step(&mut self, cpu: &mut Cpu, text: &mut [(Option<Instruction>, bool)]) -> Outcome {
        let kernel = self.kernel;
        if cpu.pc == kernel.panic {
            return Err(Stop::unsafe_because("boot panics"));
        }
        let offset = cpu.pc.wrapping_sub(kernel.binary.code.start);
        let word = text.get_mut((offset / 4) as usize).filter(|_| offset.is_multiple_of(4));
        let (instruction, has_run) =
            word.ok_or_else(|| Stop::unsafe_because("boot leaves the kernel's code"))?;
        let instruction = match *instruction {
            None => return Err(Stop::undecided("the prover does not know this instruction")),
            Some(Instruction::TransferVectors { .. }) => {
                return Err(Stop::unsafe_because("boot uses SIMD registers, which may trap"));
            }
            Some(instruction) => instruction,
        };
        (*has_run, self.steps) = (true, self.steps + 1);
        let mut step = Step { cpu, world: self };
        step.run(instruction)?;
        if step.cpu.pc == kernel.entry { step.check_arrival() } else { Ok(()) }
    }

    fn failure(&self, cpu: &Cpu, stop: Stop) -> Failure {
        let Stop { theorem, is_refuted, message, values } = stop;
        let places = [cpu.pc].into_iter().chain(cpu.calls.iter().rev().copied());
        let run = [("the core", cpu.number as u64), ("the level of entry", self.level.into())];
        Failure {
            theorem,
            is_refuted,
            message,
            address: cpu.pc,
            goal: String::new(),
            sources: places.take(8).map(|address| self.kernel.binary.source(address)).collect(),
            values: run
                .map(|(name, value)| (name.into(), value))
                .into_iter()
                .chain(values)
                .collect(),
        }
    }

    /// The counter has been running for a while.
    fn now(&self) -> u64 {
        (1 << 40) + self.steps
    }

    /// Each has a guard page below it.
    fn stack_of(&self, core: usize) -> Range<u64> {
        let top = self.kernel.stacks + (core as u64 + 1) * 3 * PAGE_SIZE;
        top - 2 * PAGE_SIZE..top
    }

    /// The address and size of the word that publishes the state.
    fn status(&self) -> (u64, u32) {
        let span = self.kernel.objects.member(Kind::Kernel, "status").span;
        (self.kernel.shared + span.offset, span.bytes.min(8) as u32)
    }

    fn is_ram(&self, address: u64) -> bool {
        let board = self.kernel.board;
        let mailbox = board.frame_limit_address()..board.load_address;
        mailbox.contains(&address) || board.memory.iter().any(|bank| bank.contains(&address))
    }
}
