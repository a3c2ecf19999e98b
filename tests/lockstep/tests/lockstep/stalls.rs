//! A real core can stall where the host's never pause. These runs' records are changed to show that.

use bulkhead_abi::codes::Recovery::{ColdStart, Stop};
use bulkhead_abi::codes::ReturnCode::Again;
use bulkhead_abi::service::Service::{SendQueuingMessage, SetPartitionMode};
use bulkhead_kernel::trace::inspect;
use bulkhead_trace::{Event, Kind, Record, Replay};

use crate::bench::{Bench, Input, call, give};
use crate::board::Board;
use crate::hardware::{Move, Pause};
use crate::memory::DATA;

const SMALL: &str = include_str!("small.toml");

fn last_of(board: &Board, core: u8) -> Kind {
    board.chip().records.iter().rfind(|it| it.core == core).unwrap().kind
}

fn step_until(board: &mut Board, core: usize, next: Move, is_there: impl Fn(&Board) -> bool) {
    let is_reached = (0..50).any(|_| {
        board.step(core, next);
        is_there(board)
    });
    assert!(is_reached);
}

fn position(records: &[Record], kind: Kind) -> usize {
    records.iter().position(|it| it.kind == kind).unwrap()
}

#[test]
fn a_send_that_is_put_off_may_pass_one_that_stalls_after_its_copy() {
    let send = |length| [1, DATA, length];
    Bench::with(&SMALL.replace("max_message_size = 16", "max_message_size = 2048"), |bench| {
        let board = bench.boot(&[], true);
        let stalling = Move::Call(SendQueuingMessage as u64, send(8));
        step_until(board, 0, stalling, |board| board.pauses[0] == Pause::InCopy);
        let first = board.chip().records.len();
        let window_end = board.chip().cores[1].timer;
        board.chip().now = window_end - 1;
        for length in [2048, 8] {
            give(board, call(1, SendQueuingMessage, send(length)), Some(0));
        }
        board.settle(None);

        let mut records = board.chip().records.clone();
        let sends = [first, first + 3].map(|at| Event::at_start_of(&records[at..]).unwrap());
        let outcomes = sends.map(|it| (it.is_put_off, it.reply().code()));
        assert_eq!(outcomes, [(true, Again as u32), (false, Again as u32)]);
        let copy = position(&records, Kind::Message);
        records[first..=copy].rotate_right(1);
        assert_eq!(Replay::new(bench.twin).unwrap().run(&records).unwrap(), records.len());
    });
}

#[test]
fn a_step_of_a_restart_that_does_nothing_may_keep_a_bus_error_from_the_lock() {
    Bench::with(SMALL, |bench| {
        let board = bench.boot(&[Input::On(1, Move::BadStore)], true);
        let restart = Move::Call(SetPartitionMode as u64, [ColdStart as u64, 0, 0]);
        step_until(board, 0, restart, |board| last_of(board, 0) == Kind::TryToStart);
        step_until(board, 1, Move::Compute, |board| last_of(board, 1) == Kind::TryToStart);
        let is_locked = |board: &Board| inspect::life(&board.tables.partitions()[0]).is_none();
        step_until(board, 0, Move::Compute, is_locked);
        give(board, Input::TimePasses, Some(0));
        board.settle(None);
        (0..2).for_each(|_| give(board, Input::TimePasses, None));

        // Core 0 held the lock for a page. Now it does that page in a further step.
        let mut records = board.chip().records.clone();
        let error = position(&records, Kind::BusError);
        let step = records[..error].iter().rposition(|it| it.core == 0).unwrap();
        let page = error + records[error..].iter().position(|it| it.core == 0).unwrap();
        assert_eq!([records[step].kind, records[page].kind], [Kind::TryToStart, Kind::Life]);
        records.insert(page, records[step]);
        assert_eq!(Replay::new(bench.twin).unwrap().run(&records).unwrap(), records.len());

        // With no step in progress, nothing explains why the error was lost.
        records.remove(step);
        assert!(Replay::new(bench.twin).unwrap().run(&records).is_err());
    });
}

#[test]
fn a_late_bus_error_does_not_start_a_partition_that_has_stopped() {
    Bench::with(SMALL, |bench| {
        let board = bench.boot(&[Input::On(1, Move::BadStore)], true);
        give(board, call(0, SetPartitionMode, [Stop as u64, 0, 0]), None);
        (0..3).for_each(|_| give(board, Input::TimePasses, None));
        let life = inspect::life(&board.tables.partitions()[0]).unwrap();
        assert_eq!(life.recovery, Stop);
        let records = board.chip().records.clone();
        assert_eq!(Replay::new(bench.twin).unwrap().run(&records).unwrap(), records.len());
    });
}
