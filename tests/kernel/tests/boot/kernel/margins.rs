//! Every window gets a whole switch margin, and no partition's lines are sent at another's cost.

use std::mem::offset_of;

use bulkhead_abi::tables::{BootTable, ImageHeader};
use bulkhead_boards::{Board, VIRT};
use bulkhead_config::limits::SHORT_WINDOW_NS;
use bulkhead_test_kit::{Built, Plan, boards};

use super::{US, all_finish, numbers, reports};

const OVERRUNS: &str = "switch margin overruns so far: ";
const FRAME: u64 = 200 * US;

#[test]
fn a_window_that_starts_just_after_the_frame_does_starts_at_one_instant() {
    for board in boards() {
        let (turn, margin) = (board.console_turn_ns, board.switch_margin_ns);
        let starts = [50, 0, 1, 90, 130, 170, 400, turn + 100, margin - 1, margin, margin + 50];
        let observe = |name: &str| {
            let keys = "cycle_counter = true; may_set_schedule = true";
            let mut plan = Plan::unscheduled(1)
                .partition("low", "bare/early.c", &format!("{keys}; identifier = {}", starts.len()))
                .partition(name, "bare/predecessor.c", "");
            for start in starts {
                plan = plan
                    .schedule(&format!("at_{start}"), FRAME)
                    .window(0, "low", start, FRAME / 2 - start)
                    .window(0, name, FRAME / 2, FRAME / 2);
            }
            let run = plan.build(board).run_until(all_finish(&["low"]));
            assert_eq!(reports(&run, OVERRUNS), [""; 0]);
            run.of("low")[..starts.len()].iter().map(|line| numbers(line)).collect::<Vec<_>>()
        };
        let beside_silence: Vec<[u64; 5]> = observe("idle");
        assert_eq!(observe("flood"), beside_silence);
        for (start, [after_switch, others @ ..]) in starts.into_iter().zip(beside_silence) {
            assert_eq!(others, [others[0]; 4], "at {start}");
            // The change of schedule itself can take the first few instructions of a frame.
            let slack = if start < 400 { 200 } else { 0 };
            assert!((others[0]..=others[0] + slack).contains(&after_switch), "at {start}");
            assert!((start..start + US).contains(&others[0]), "at {start}");
        }
    }
}

/// With a margin that is less than a system may ask for. The kernel is told of a longer one, so it
/// puts nothing off, and overruns as it would on a board that is slower than its figures say.
pub fn with_margin(plan: Plan, board: &'static Board, margin_ns: u64) -> Built {
    let mut system = plan.system();
    system.switch_margin_ns = Some(margin_ns);
    let mut built = Built::new(system, board);
    let address = built.image[offset_of!(ImageHeader, boot_table)..].first_chunk().unwrap();
    let boot_table = (u64::from_le_bytes(*address) - board.load_address) as usize;
    let margin = &mut built.image[boot_table + offset_of!(BootTable, switch_margin_ns)..][..8];
    margin.copy_from_slice(&(10 * US).to_le_bytes());
    built
}

#[test]
fn a_window_that_an_overrun_delays_is_not_delayed_by_the_console_too() {
    let observe = |name: &str| {
        let plan = Plan::new(1, 320 * US)
            .partition(name, "bare/predecessor.c", "")
            .partition("late_write", "bare/predecessor.c", "")
            .partition("observer", "bare/observer.c", "cycle_counter = true; identifier = 60")
            .sampling("late_write.0_write", &["late_write.1_read"], 16384)
            .window(0, name, 0, 100 * US)
            .window(0, "late_write", 120 * US, 100 * US)
            .window(0, "observer", 220 * US, 100 * US);
        let run = with_margin(plan, &VIRT, US).run_until(all_finish(&["observer"]));
        assert!(!reports(&run, OVERRUNS).is_empty());
        numbers::<5>(run.of("observer")[0])
    };
    let beside_silence @ [.., latest_ns, _] = observe("idle");
    assert!(latest_ns > 221 * US, "the window was never late");
    assert_eq!(observe("flood"), beside_silence);
}

#[test]
fn a_core_that_overruns_every_margin_and_never_idles_still_prints() {
    let plan = ["hoarse", "husky"].into_iter().fold(Plan::new(1, FRAME), |plan, name| {
        plan.partition(name, "bare/predecessor.c", "").then(name, 0, FRAME / 2)
    });
    let run = with_margin(plan, &VIRT, 20).run_until(|line| line.starts_with("[husky]"));
    assert_eq!([run.of("hoarse"), run.of("husky")], [["one line"]; 2]);
    assert_eq!(reports(&run, OVERRUNS), ["2"]);
}

#[test]
fn partitions_that_never_idle_print_though_no_margin_has_room_for_a_turn() {
    let plan = ["hoarse", "husky"].into_iter().fold(Plan::new(1, FRAME), |plan, name| {
        plan.partition(name, "bare/predecessor.c", "").then(name, 0, FRAME / 2)
    });
    const { assert!(VIRT.switch_margin_ns < VIRT.console_turn_ns) };
    let run = plan.build(&VIRT).run_until(|line| line.starts_with("[husky]"));
    assert_eq!([run.of("hoarse"), run.of("husky")], [["one line"]; 2]);
    assert_eq!(reports(&run, OVERRUNS), [""; 0]);
}

#[test]
fn the_longest_message_gets_through_a_window_that_is_barely_longer_than_the_cutoff() {
    for keys in ["", "switch_margin = '1500ns'", "switch_margin = '6700ns'"] {
        let plan = Plan::new(1, 20 * US)
            .keys(keys)
            .partition("courier", "bare/predecessor.c", "")
            .sampling("courier.0_write", &["courier.1_read"], 16384)
            .window(0, "courier", 0, SHORT_WINDOW_NS + 1);
        let run = plan.build(&VIRT).run_until(all_finish(&["courier"]));
        assert_eq!(run.of("courier"), ["finished with 16384 bytes"]);
        assert_eq!(reports(&run, OVERRUNS), [""; 0]);
    }
}
