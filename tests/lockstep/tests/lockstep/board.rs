//! The kernel, booted on the host. The test decides which core goes on, and how time passes.

use std::cell::{RefCell, RefMut};
use std::rc::Rc;

use bulkhead_kernel::clock::{Clock, Ticks};
use bulkhead_kernel::tables::BootTable;
use bulkhead_kernel::{Ending, Kernel};
use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult};

use crate::hardware::{Chip, HostCore, Move, Pause};
use crate::memory::Memory;

/// As on a board, no cutoff comes before the counter's start.
const EPOCH: Ticks = Ticks(10_000);
/// Enough to send a full console buffer.
const TURNS_TO_SETTLE: usize = 2000;
/// Enough for a cold start. A core that waits for a stalled one uses them all.
const TURNS_DURING_A_STALL: usize = 200;
const STACK_SIZE: usize = 1 << 20;

pub struct Board {
    cores: Vec<Coroutine<Move, Pause, Option<Ending>>>,
    pub pauses: Vec<Pause>,
    /// The cores that said they were the last to reach the frame limit.
    pub last_to_halt: Vec<usize>,
    pub ending: Option<Ending>,
    pub tables: &'static BootTable,
    pub clock: Clock,
    pub memory: Rc<Memory>,
    chip: Rc<RefCell<Chip>>,
}

impl Board {
    /// Takes the memory's only handle, which shows that no other kernel runs in it.
    pub fn boot(memory: Rc<Memory>, frequency_hz: u64, frames: u64) -> Self {
        assert_eq!(Rc::strong_count(&memory), 1);
        // SAFETY: as asserted. This board and each of its cores keep the memory alive.
        let tables = unsafe { memory.reset() };
        let chip = Rc::new(RefCell::new(Chip::default()));
        let clock = Clock::new(frequency_hz, EPOCH);
        let kernel = Rc::new(Kernel::new(tables, clock, memory.board.console_turn_ns, frames));
        let first =
            HostCore { memory: &memory, chip: &chip, kernel: &kernel, number: 0, yielder: None };
        Kernel::load_partitions(first, tables);
        let core = |number: usize| {
            let (memory, chip, kernel) = (memory.clone(), chip.clone(), kernel.clone());
            Coroutine::with_stack(DefaultStack::new(STACK_SIZE).unwrap(), move |yielder, _| {
                let (memory, chip, kernel, yielder) = (&*memory, &*chip, &*kernel, Some(yielder));
                kernel.core_init(HostCore { memory, chip, kernel, number, yielder }, number).run()
            })
        };
        let cores: Vec<_> = (0..tables.cores as usize).map(core).collect();
        let (pauses, last_to_halt) = (vec![Pause::InKernel; cores.len()], Vec::new());
        Self { pauses, last_to_halt, ending: None, cores, tables, clock, memory, chip }
    }

    pub fn switch_off(self) -> Rc<Memory> {
        self.memory
    }

    pub fn chip(&self) -> RefMut<'_, Chip> {
        self.chip.borrow_mut()
    }

    pub fn can_step(&self, core: usize) -> bool {
        match self.pauses[core] {
            Pause::Asleep => self.chip().pending(core).is_some(),
            pause => pause != Pause::Halted,
        }
    }

    /// Runs a core to its next pause. Only one that is in a partition heeds the move.
    pub fn step(&mut self, core: usize, next: Move) {
        self.pauses[core] = match self.cores[core].resume(next) {
            CoroutineResult::Yield(pause) => pause,
            CoroutineResult::Return(ending) => {
                self.last_to_halt.extend(ending.map(|_| core));
                self.ending = self.ending.or(ending);
                Pause::Halted
            }
        };
    }

    /// Runs the cores in turn, with time standing still, until each is asleep or wants a move.
    pub fn settle(&mut self, stalled: Option<usize>) {
        for _ in 0..stalled.map_or(TURNS_TO_SETTLE, |_| TURNS_DURING_A_STALL) {
            let mut is_at_rest = true;
            for core in (0..self.cores.len()).filter(|&core| Some(core) != stalled) {
                let wants_move = matches!(self.pauses[core], Pause::InPartition { .. });
                if self.can_step(core) && !(wants_move && self.chip().pending(core).is_none()) {
                    self.step(core, Move::Compute);
                    is_at_rest = false;
                }
            }
            if is_at_rest {
                return;
            }
        }
        assert!(stalled.is_some(), "the cores never come to rest");
    }

    /// Moves time on to the next instant for which a core has set its timer. False if none has.
    pub fn skip_to_next_timer(&mut self) -> bool {
        let mut chip = self.chip();
        let awake = (0..self.cores.len()).filter(|&core| self.pauses[core] != Pause::Halted);
        let next = awake.map(|core| chip.cores[core].timer).filter(|&timer| timer > chip.now).min();
        next.map(|timer| chip.now = timer).is_some()
    }
}
