//! Gives a board one input at a time, and explores the states that a set of inputs reaches.

use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;

use bulkhead_abi::service::Service;
use bulkhead_trace::{Replay, Twin, Variable};
use picore::semantics::Value;

use crate::board::Board;
use crate::hardware::{Move, Pause};
use crate::memory::{DATA, Memory};
use crate::{agree, system, twin};

/// Past the end of any call. A core that restarts its partition then waits for ever for the other.
const MOST_PAUSES: usize = 12;

#[derive(Clone, Copy, Debug)]
pub enum Input {
    On(usize, Move),
    /// A device asserts the interrupt with this id.
    Interrupt(u16),
    TimePasses,
}

pub fn call(core: usize, service: Service, arguments: [u64; 3]) -> Input {
    Input::On(core, Move::Call(service as u64, arguments))
}

/// A system's board, which can be booted again and again.
pub struct Bench<'a> {
    pub twin: &'a Twin<'a>,
    board: Option<Board>,
}

impl<'a> Bench<'a> {
    pub fn with(text: &str, explore: impl FnOnce(&mut Bench<'_>)) {
        let system = system(text);
        let board = Board::boot(Rc::new(Memory::new(&system)), 1_000_000_000, u64::MAX);
        let image = board.memory.image.clone();
        explore(&mut Bench { twin: &twin(&system, &image), board: Some(board) });
    }

    /// Starts each virtual CPU 0, and core 0's partition's second if it has one, and gives them
    /// `inputs`. `is_new` if those are to be checked.
    pub fn boot(&mut self, inputs: &[Input], is_new: bool) -> &mut Board {
        let memory = self.board.take().unwrap().switch_off();
        let board = self.board.insert(Board::boot(memory, 1_000_000_000, u64::MAX));
        board.chip().is_unwatched = !is_new;
        board.settle(None);
        give(board, Input::TimePasses, None);
        for pause in &board.pauses {
            let Pause::InPartition { partition, .. } = *pause else { continue };
            let root = board.tables.partitions()[partition].address_space;
            board.memory.write(root, DATA, &Vec::from_iter(0..=255)).unwrap();
        }
        for input in [call(0, Service::SignalVcpu, [1, 0, 0])].iter().chain(inputs) {
            give(board, *input, None);
        }
        board.chip().is_unwatched = false;
        board
    }

    /// Holds all that the board has done since it was booted to the model.
    pub fn check(&self, context: &str) {
        let (board, mut replay) = (self.board.as_ref().unwrap(), Replay::new(self.twin).unwrap());
        agree(&mut replay, self.twin, board, || context.into());
    }

    fn start(&mut self, inputs: &[Input]) -> Replay<'a> {
        let (twin, mut replay) = (self.twin, Replay::new(self.twin).unwrap());
        agree(&mut replay, twin, self.boot(inputs, true), || format!("after {inputs:x?}"));
        replay
    }

    /// Gives every input in every state that they can reach, and counts those states. One that is not
    /// `within` the bounds is checked, but not explored further.
    pub fn explore(&mut self, inputs: &[Input], within: impl Fn(&Replay<'_>) -> bool) -> usize {
        let (twin, start) = (self.twin, self.start(&[]));
        let mut known = BTreeSet::from([key(&start)]);
        let mut queue = VecDeque::from([(Vec::new(), start)]);
        while let Some((path, here)) = queue.pop_front() {
            // While inputs change nothing, the same board can take the next.
            let mut unchanged = None;
            for &input in inputs {
                let mut replay = unchanged.take().unwrap_or_else(|| {
                    self.boot(&path, false);
                    here.clone()
                });
                let board = self.board.as_mut().unwrap();
                give(board, input, None);
                agree(&mut replay, twin, board, || format!("after {path:x?}, at {input:x?}"));
                let reached = key(&replay);
                if reached == key(&here) && matches!(input, Input::On(..)) {
                    unchanged = Some(replay);
                } else if within(&replay) && known.insert(reached) {
                    let path = [&path[..], &[input]].concat();
                    let replay = self.start(&path);
                    queue.push_back((path, replay));
                }
            }
        }
        known.len()
    }

    /// Stops `victim` at each of its pauses in turn, while another core repeats each of `rivals`.
    pub fn preempt(
        &mut self,
        prefix: &[Input],
        victim: Input,
        rivals: &[Input],
        repeats: usize,
    ) -> usize {
        let Input::On(core, victims_move) = victim else { panic!("{victim:?} is no move") };
        let (twin, start, mut runs) = (self.twin, self.start(prefix), 0);
        for &rival in
            rivals.iter().filter(|rival| !matches!(rival, Input::On(it, _) if *it == core))
        {
            for pauses in 1..=MOST_PAUSES {
                let board = self.boot(prefix, false);
                let is_inside = (0..pauses).all(|_| {
                    board.step(core, victims_move);
                    matches!(board.pauses[core], Pause::InKernel | Pause::InCopy)
                });
                if !is_inside {
                    break;
                }
                board.settle(Some(core));
                (0..repeats).for_each(|_| give(board, rival, Some(core)));
                board.settle(None);
                agree(&mut start.clone(), twin, board, || {
                    format!("after {prefix:x?}, with {rival:x?} at pause {pauses} of {victim:x?}")
                });
                runs += 1;
            }
        }
        runs
    }
}

/// A move is lost on a core that runs no partition.
pub fn give(board: &mut Board, input: Input, stalled: Option<usize>) {
    match input {
        Input::On(core, next) if matches!(board.pauses[core], Pause::InPartition { .. }) => {
            board.step(core, next);
        }
        Input::On(..) => {}
        Input::Interrupt(id) => drop(board.chip().asserted.insert(id)),
        Input::TimePasses => assert!(board.skip_to_next_timer()),
    }
    board.settle(stalled);
    board.chip().asserted.clear();
}

/// The model's state, which is also the kernel's, without what no event depends on.
fn key(replay: &Replay<'_>) -> Vec<Value> {
    let unread =
        [Variable::Told, Variable::Memory, Variable::Printed, Variable::Shown, Variable::History];
    let kept = Variable::ALL.iter().filter(|it| !unread.contains(it));
    kept.map(|&it| replay.value(it).clone()).collect()
}
