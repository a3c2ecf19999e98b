//! The console at a real UART's pace. QEMU's takes any number of bytes at once.

use std::rc::Rc;

use bulkhead_abi::service::Service;
use bulkhead_test_kit::{MS, Plan, US};

use crate::board::Board;
use crate::hardware::{Move, Pause};
use crate::memory::{HEAP, Memory};
use crate::system;

/// The counter runs at 1 GHz, so a tick is a nanosecond.
const FREQUENCY_HZ: u64 = 1_000_000_000;
const BYTE_TICKS: u64 = 86_806;
const FIFO_BYTES: u64 = 32;
const STEP_TICKS: u64 = 100;
const TEXT: &str = "größer als 20 €, größer als 20 €, größer als 20 €";
const LINES: usize = 4;

/// Core 1 has only its switch margins to give, and the first comes as core 0 falls idle.
const SYSTEM: &str = r#"
name = "uart"
cores = 2
switch_margin = "10us"
partition = [
  { name = "talker", program = "a.c", memory = "64KiB" },
  { name = "busy", program = "a.c", memory = "64KiB" },
]

[[schedule]]
name = "only"
major_frame = "40ms"
windows = [
  { core = 0, partition = "talker", start = "0ms", duration = "1ms" },
  { core = 1, partition = "busy", start = "0ms", duration = "1ms" },
  { core = 1, partition = "busy", start = "1ms", duration = "1ms" },
  { core = 1, partition = "busy", start = "2ms", duration = "38ms" },
]
"#;

/// A PL011 at 115,200 baud.
#[derive(Default)]
pub struct Uart {
    empty_at: u64,
}

impl Uart {
    pub fn try_take(&mut self, now: u64) -> bool {
        let has_room = self.empty_at < now + FIFO_BYTES * BYTE_TICKS;
        if has_room {
            self.empty_at = self.empty_at.max(now) + BYTE_TICKS;
        }
        has_room
    }
}

/// What has been sent by then, with the cores taking steps in this order.
fn sent_by(text: &str, time_ns: u64, order: &[usize]) -> String {
    let mut board = Board::boot(Rc::new(Memory::new(&system(text))), FREQUENCY_HZ, 2);
    board.chip().uart = Some(Uart::default());
    board.chip().is_unwatched = true;
    let talker = board.tables.partitions().iter().find(|it| it.name.starts_with(b"talker"));
    let mut prints =
        [Move::Call(Service::Print as u64, [HEAP, TEXT.len() as u64, 0]); LINES].to_vec();
    while board.chip().now < time_ns {
        board.chip().now += STEP_TICKS;
        for &core in order {
            let may_print = core == 0 && matches!(board.pauses[core], Pause::InPartition { .. });
            let print = if may_print { prints.pop() } else { None };
            if print.is_some() {
                board.memory.write(talker.unwrap().address_space, HEAP, TEXT.as_bytes()).unwrap();
            }
            if board.can_step(core) {
                board.step(core, print.unwrap_or(Move::Compute));
            }
        }
    }
    String::from_utf8_lossy(&board.chip().console).into()
}

#[test]
fn an_idle_core_keeps_the_line_busy_though_another_takes_turns() {
    let expected = format!("[talker] {TEXT}\r\n").repeat(LINES);
    let time_ns = 1_000_000 + expected.len() as u64 * BYTE_TICKS;
    for order in [&[0, 1][..], &[1, 0], &[1, 1, 0]] {
        assert_eq!(sent_by(SYSTEM, time_ns, order), expected, "{order:?}");
    }
}

/// This is why a turn in padded time serves every partition, and not only the window's own.
#[test]
fn with_no_idle_time_a_line_needs_the_margins_of_other_partitions() {
    let plan = Plan::new(1, 0).partition("talker", "a.c", "").partition("busy", "a.c", "");
    let plan = (0..30).fold(plan.then("talker", 0, MS), |plan, _| plan.then("busy", 0, MS));
    let sent = |plan: Plan| sent_by(&plan.to_string(), 30 * MS, &[0]);
    assert_eq!(sent(plan.clone().margin(10 * US)), format!("[talker] {TEXT}\r\n").repeat(LINES));
    let in_its_own_window = sent(plan.margin(2 * US));
    assert!(in_its_own_window.starts_with("[talker]") && !in_its_own_window.contains('\n'));
}
