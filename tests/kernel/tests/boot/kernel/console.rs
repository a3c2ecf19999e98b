//! Lines come out whole and labelled, and none goes missing unannounced.

use bulkhead_test_kit::{Plan, Run};

use super::{MS, US, all_finish, numbers};

#[test]
fn no_text_can_pass_for_another_s_line_or_drive_the_terminal() {
    let plan = Plan::new(1, MS).partition("forger", "bare/forger.c", "").window(0, "forger", 0, MS);
    let is_kept = |byte: &u8| *byte == b'\t' || (b' '..=b'~').contains(byte);
    let every_byte = (0..=255).map(|byte| if is_kept(&byte) { byte.into() } else { '?' });
    let expected = [
        "a?[kernel] halted after 1 frames",
        "b?[victim] forged??",
        "?[2J ?]0;title? ????",
        "zero?byte",
        "C1 ? ?? ??",
        "separators ??? ???",
        "reordering ??? ???",
        "malformed ?? ??? ??? ???? ?",
        "cut short ??",
        "? continued",
        "",
        "\t45 °C, 3 µs, π, € and 🛩 %s",
        &every_byte.collect::<String>(),
        &("x".repeat(1023) + "?"),
    ];
    for built in plan.builds() {
        let run = built.run(2);
        assert_eq!(run.of("forger"), expected);
        assert_eq!(run.lines.len(), 2 + expected.len() + 1);
    }
}

/// Checks that each of its `count` lines is whole and in its place, or is counted in a note of loss
/// in that place. Returns how many were lost.
fn lost_by(run: &Run, name: &str, count: u64) -> u64 {
    let (label, note) = (format!("[{name}] "), format!(" lines from {name}"));
    let (mut next, mut lost) = (0, 0);
    for line in &run.lines {
        if line.starts_with("[kernel] console lost ") && line.ends_with(&note) {
            let [gap] = numbers(line);
            (next, lost) = (next + gap, lost + gap);
        } else if let Some(text) = line.strip_prefix(&label) {
            let numbered = format!("{next:05}{}", name[..1].repeat(next as usize % 100));
            assert_eq!(text, if next < count { &numbered } else { "finished" });
            next += 1;
        }
    }
    assert_eq!(next, count + 1);
    lost
}

const NAMES: [&str; 4] = ["a", "b", "c", "d"];

/// The cores have no idle time.
fn chattering(cores: usize, settings: impl Fn(usize) -> String) -> Plan {
    let share = 20 * MS * cores as u64 / 4;
    NAMES.into_iter().enumerate().fold(Plan::new(cores, 20 * MS), |plan, (index, name)| {
        let plan = plan.partition(name, "bare/chatter.c", &settings(index));
        plan.window(index % cores, name, (index / cores) as u64 * share, share)
    })
}

#[test]
fn nothing_is_lost_at_ordinary_rates_even_with_no_idle_time() {
    // Each prints more than its buffer holds, at over 1,000 lines a second while it runs.
    let plan = chattering(1, |index| format!("console_buffer = '4KiB'; identifier = 25{index}"));
    for built in plan.builds() {
        let run = built.run_until(all_finish(&NAMES));
        assert_eq!(NAMES.map(|name| lost_by(&run, name, 200)), [0; 4]);
    }
}

#[test]
fn lines_from_several_cores_come_out_whole() {
    for built in chattering(4, |_| String::new()).real_time_builds() {
        let run = built.run_until(all_finish(&NAMES));
        assert_eq!(NAMES.map(|name| lost_by(&run, name, 200)), [0; 4]);
        let labelled = NAMES.iter().chain(&["kernel"]).map(|name| run.of(name).len());
        assert_eq!(labelled.sum::<usize>(), run.lines.len());
    }
}

#[test]
fn a_flood_loses_only_its_own_lines_and_each_loss_is_marked() {
    let plan = |cores: usize| {
        Plan::new(cores, 120 * US)
            .partition("flood", "bare/chatter.c", "console_buffer = '4KiB'")
            .partition("quiet", "bare/chatter.c", "identifier = 5")
            .window(0, "flood", 0, 70 * US)
            .window(0, "quiet", 70 * US, 50 * US)
    };
    // The second core is idle, and sends lines while the first overwrites them.
    for built in plan(1).builds().chain(plan(2).builds()) {
        let run = built.run_until(all_finish(&["flood", "quiet"]));
        assert!(lost_by(&run, "flood", 3000) > 0);
        assert_eq!(lost_by(&run, "quiet", 200), 0);
    }
}

/// The host then takes longer to send a line than any margin or pause allows.
#[test]
fn nothing_is_lost_at_ordinary_rates_in_real_time() {
    let plan = Plan::new(1, 1000 * MS)
        .partition("a", "bare/chatter.c", "console_buffer = '8KiB'; identifier = 2000")
        .window(0, "a", 0, 1000 * MS);
    for built in plan.real_time_builds() {
        assert_eq!(lost_by(&built.run_until(all_finish(&["a"])), "a", 200), 0);
    }
}
