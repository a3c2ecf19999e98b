//! What the model leaves out: when the kernel halts, pauses, sleeps and serves the console.
//!
//! The counter runs at 1 GHz and stands still while the kernel works, so each instant is exact.

use std::rc::Rc;

use bulkhead_abi::codes::ReturnCode::{self, Again, NoError};
use bulkhead_abi::limits::{CUTOFF_NS, SHORT_MESSAGE_SIZE};
use bulkhead_abi::service::NEVER;
use bulkhead_abi::service::Service::{self, *};
use bulkhead_boards::VIRT;
use bulkhead_test_kit::{MS, Plan, US};
use bulkhead_trace::{Event, Kind};

use crate::bench::{Bench, Input, call, give};
use crate::board::Board;
use crate::hardware::{Move, Pause};
use crate::memory::{DATA, HEAP, Memory};
use crate::system;
use crate::uart::Uart;

const MARGIN: u64 = VIRT.switch_margin_ns;
const TURN: u64 = VIRT.console_turn_ns;
const KEYS: &str = "memory = '64KiB'; console_buffer = '4KiB'";
/// With its label, a line of this length costs exactly one pause.
const LONG_LINE: u64 = 224;

/// `a` has all of core 0, and may use the clock's interrupt.
fn alone(cores: usize, frame_ns: u64) -> Plan {
    let keys = format!("{KEYS}; devices = ['rtc']; may_set_schedule = true");
    Plan::new(cores, frame_ns).partition("a", "a.c", &keys).window(0, "a", 0, frame_ns)
}

impl Board {
    fn of(plan: Plan, frames: u64) -> Self {
        let memory = Rc::new(Memory::new(&system(&plan.to_string())));
        let mut board = Self::boot(memory, 1_000_000_000, frames);
        board.chip().is_unwatched = true;
        board.settle(None);
        board.run_until(0);
        board
    }

    fn time(&self) -> u64 {
        self.chip().now - self.clock.epoch.0
    }

    /// As if every core stalled until then.
    fn jump_to(&mut self, time_ns: u64) {
        self.chip().now = self.clock.tick_at(time_ns).0;
        self.settle(None);
    }

    /// Each timer on the way fires on time.
    fn run_until(&mut self, time_ns: u64) {
        while self.skip_to_next_timer() && self.time() < time_ns {
            self.settle(None);
        }
        self.jump_to(time_ns);
    }

    /// Makes a call on core 0, and says how long it took.
    fn timed(&mut self, service: Service, arguments: [u64; 3]) -> u64 {
        let start = self.time();
        assert!(self.is_running());
        give(self, call(0, service, arguments), None);
        while !self.is_running() {
            give(self, Input::TimePasses, None);
        }
        self.time() - start
    }

    fn print(&mut self, length: u64) -> u64 {
        self.timed(Print, [HEAP, length, 0])
    }

    /// Makes a call on core 0 that returns at once.
    fn code_of(&mut self, service: Service, arguments: [u64; 3]) -> ReturnCode {
        let first = self.chip().records.len();
        give(self, call(0, service, arguments), None);
        let event = Event::at_start_of(&self.chip().records[first..]).unwrap();
        ReturnCode::from_number(event.reply().code().into()).unwrap()
    }

    fn is_running(&self) -> bool {
        matches!(self.pauses[0], Pause::InPartition { .. })
    }

    /// What has been sent since the last call.
    fn console(&self) -> String {
        String::from_utf8_lossy(&std::mem::take(&mut self.chip().console)).into()
    }

    fn has_closed_a_window(&self) -> bool {
        self.chip().records.iter().any(|it| it.core == 0 && it.kind == Kind::CloseWindow)
    }
}

#[test]
fn the_last_core_halts_as_the_last_frame_ends_whatever_the_schedule() {
    let plan = alone(3, MS).schedule("slow", 3 * MS).window(0, "a", 0, 3 * MS);
    let mut board = Board::of(plan, 4);
    board.run_until(MS + US);
    board.timed(SetModuleSchedule, [1, 0, 0]);
    board.run_until(8 * MS - MARGIN - 1);
    assert!(board.is_running());
    board.run_until(8 * MS - 1);
    assert_eq!((board.console().as_str(), board.last_to_halt.len()), ("", 0));
    board.run_until(8 * MS);
    assert_eq!(board.console(), "[kernel] halted after 4 frames\r\n");
    assert_eq!((&board.pauses[..], &board.last_to_halt[..]), (&[Pause::Halted; 3][..], &[2][..]));
}

#[test]
fn a_printer_pays_for_pauses_of_one_length_at_a_bounded_rate() {
    let mut board = Board::of(alone(1, 100 * MS), u64::MAX);
    board.run_until(50 * MS);
    assert_eq!([95, 96].map(|length| board.print(length)), [0, 0]);
    assert_eq!(board.console(), "");
    assert_eq!((board.print(0), board.console().lines().count()), (2 * TURN, 3));
    assert_eq!([96, 96].map(|length| board.print(length)), [0, 2 * TURN]);
    let burst = (0..30).filter(|_| board.print(LONG_LINE) != 0).count();
    assert_eq!(2 + burst, 17);
    board.run_until(51 * MS);
    assert_eq!([0; 2].map(|_| board.print(LONG_LINE)), [2 * TURN, 0]);

    // A pause may neither reach the window's end nor delay an interrupt.
    board.run_until(100 * MS - CUTOFF_NS - 2 * TURN);
    assert_eq!(board.print(LONG_LINE), 0);
    board.run_until(200 * MS - CUTOFF_NS - 2 * TURN - 1);
    assert_eq!(board.print(LONG_LINE), 2 * TURN);
    board.run_until(250 * MS);
    board.timed(EnableInterrupt, [0; 3]);
    assert_eq!(board.print(LONG_LINE), 0);
}

#[test]
fn a_printer_whose_core_sleeps_through_its_pause_still_gets_lines_out() {
    for steps in 1..8 {
        let mut board = Board::of(alone(1, 100 * MS), u64::MAX);
        // The first line pays for a pause, and the others fill most of the buffer.
        (0..4).for_each(|_| _ = board.print(1000));
        board.run_until(50 * MS);
        board.console();
        (0..steps).for_each(|_| board.step(0, Move::Call(Print as u64, [DATA, 1, 0])));
        board.jump_to(50 * MS + 3 * TURN);
        assert_ne!(board.console(), "", "after a stall at step {steps}");
    }
}

#[test]
fn a_wait_gives_the_console_its_time_only_if_nothing_else_can_end_it() {
    let two_vcpus = || alone(2, 10 * MS).vcpu_window(1, "a", 1, 0, 10 * MS);
    for (plan, takes_interrupts, is_known) in [
        (alone(1, 10 * MS), false, true),
        (alone(1, 10 * MS), true, false),
        (two_vcpus(), false, false),
    ] {
        let mut board = Board::of(plan, u64::MAX);
        if takes_interrupts {
            board.timed(EnableInterrupt, [0; 3]);
        }
        board.print(1);
        assert_eq!(board.timed(Wait, [MS, 0, 0]), MS);
        assert_eq!(board.console().lines().count(), usize::from(is_known));
        assert!(!board.has_closed_a_window());
        give(&mut board, call(0, Wait, [NEVER, 0, 0]), None);
        assert_eq!(board.has_closed_a_window(), is_known);
    }
}

#[test]
fn a_margin_serves_the_console_while_it_has_time_and_is_counted_when_it_has_none() {
    for (ticks_left, is_served, is_overrun) in
        [(TURN + 1, true, false), (TURN, false, false), (3, false, false), (2, false, true)]
    {
        // The first window starts too soon after the frame does to have a margin of its own.
        let plan = Plan::new(1, 2 * MS).partition("a", "a.c", KEYS).partition("b", "b.c", KEYS);
        let mut board = Board::of(plan.window(0, "a", 1, MS - 1).window(0, "b", MS, MS), 2);
        board.run_until(1);
        board.print(1);
        board.jump_to(MS - ticks_left);
        board.run_until(MS);
        assert_eq!(board.console().starts_with("[a]"), is_served, "with {ticks_left} ticks left");
        // With no time in the next margin either, only its author's window can send the line.
        board.jump_to(2 * MS - 3);
        board.run_until(2 * MS + 1);
        let sent = board.console();
        assert_eq!(sent.contains("[a]"), is_overrun, "with {ticks_left} ticks left");
        board.run_until(4 * MS);
        assert_eq!((sent + &board.console()).contains("overruns so far: 1\r"), is_overrun);
    }
}

#[test]
fn an_idle_core_that_finds_the_console_taken_tries_again_if_it_has_time() {
    const RETRY: u64 = 64 * TURN;
    for (time_left, sleeps_for) in [(2 * RETRY + 1, RETRY), (2 * RETRY, 2 * RETRY)] {
        let plan = alone(2, 10 * MS).partition("b", "b.c", KEYS).window(1, "b", 0, 10 * MS);
        let mut board = Board::of(plan, u64::MAX);
        board.chip().uart = Some(Uart::default());
        board.run_until(10 * MS - time_left);
        give(&mut board, call(1, Print, [DATA, 8, 0]), None);
        // Core 1 stalls in the middle of that line.
        while board.console().is_empty() {
            board.step(1, Move::Call(Wait as u64, [NEVER, 0, 0]));
        }
        give(&mut board, call(0, Wait, [NEVER, 0, 0]), Some(1));
        let chip = board.chip();
        assert_eq!(chip.cores[0].timer - chip.now, sleeps_for);
    }
}

#[test]
fn a_core_waits_for_a_virtual_cpu_that_a_late_core_holds_until_its_window_is_over() {
    let plan = Plan::new(2, 3 * MS).partition("a", "a.c", KEYS);
    let mut board = Board::of(plan.window(0, "a", 0, MS).window(1, "a", MS, MS), u64::MAX);
    let end = 2 * MS - MARGIN;
    for (time_ns, doing) in [(MS, Kind::OpenWindow), (end - 1, Kind::OpenWindow), (end, Kind::Pad)]
    {
        board.chip().now = board.clock.tick_at(time_ns).0;
        board.settle(Some(0));
        let latest = board.chip().records.iter().rfind(|it| it.core == 1).unwrap().kind;
        assert_eq!(latest, doing, "at {time_ns} ns");
    }
}

#[test]
fn long_work_is_put_off_from_the_cutoff_to_the_next_window_as_in_the_model() {
    let (short, long) = (SHORT_MESSAGE_SIZE as u64, SHORT_MESSAGE_SIZE as u64 + 1);
    let plan =
        alone(1, MS).sampling("a.0", &["a.1"], 2048).queue_of(4, "a.2", "a.3", 2048, "block");
    let copies =
        [WriteSamplingMessage, ReadSamplingMessage, SendQueuingMessage, ReceiveQueuingMessage];
    let copy = |board: &mut Board, port: u64, length: u64| {
        board.code_of(copies[port as usize], [port, HEAP, length])
    };
    Bench::with(&plan.to_string(), |bench| {
        let board = bench.boot(&[], true);
        board.run_until(MS - CUTOFF_NS - 1);
        assert_eq!([0, 1, 2, 3, 2].map(|port| copy(board, port, long)), [NoError; 5]);
        board.run_until(MS - CUTOFF_NS);
        assert_eq!([0, 1, 2, 3].map(|port| copy(board, port, long)), [Again; 4]);
        assert_eq!(board.code_of(Print, [HEAP, 1, 0]), Again);
        assert_eq!([0, 1, 2].map(|port| copy(board, port, short)), [NoError; 3]);
        board.run_until(MS);
        assert_eq!(copy(board, 3, long), NoError);
        board.run_until(2 * MS - MARGIN - 1);
        assert_eq!(copy(board, 3, long), NoError, "the room is long, but the message is short");
        bench.check("with calls around the cutoff");
    });
}

#[test]
fn a_line_ends_its_authors_windows_at_the_cutoff_until_it_is_paid_for() {
    let mut board = Board::of(alone(1, MS), u64::MAX);
    board.print(17);
    // A restart does not cancel the debt.
    board.timed(SetPartitionMode, [2, 0, 0]);
    let lost = [1, 2, 3, 4, 5, 6, 7, 8].map(|frame| {
        let timer = board.chip().cores[0].timer;
        board.run_until(frame * MS);
        frame * MS - (timer - board.clock.epoch.0)
    });
    assert_eq!((&lost[..6], &lost[6..]), (&[CUTOFF_NS; 6][..], &[MARGIN; 2][..]));
    assert_eq!(board.console().lines().count(), 1);
}
