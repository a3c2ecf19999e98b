//! The neighbour whose results must stay exact, and the same sums done on the host.

use bulkhead_test_kit::{Built, Plan, Run};

use super::{numbers, reports};

const WORDS: usize = 1024;
const ROUNDS_A_LINE: usize = 8;

/// It works at the end of its memory, where the others have none.
pub fn add_to(plan: Plan) -> Plan {
    plan.partition("witness", "bare/witness.c", "memory = '512KiB'").loopbacks("witness", 8)
}

/// Runs until `is_last` has held and the witness has spoken again, and checks all that it said.
pub fn watch(built: &Built, mut is_last: impl FnMut(&str) -> bool) -> Run {
    let mut is_over = false;
    let run = built.run_until(|line| {
        is_over = is_over || is_last(line);
        is_over && line.starts_with("[witness] ") || line.starts_with("[kernel] fault in witness")
    });
    assert_eq!(reports(&run, "fault in witness"), [""; 0]);
    let mut exact = (1..).zip(results());
    for line in run.of("witness") {
        // A busy host may keep the console from some lines.
        let [number, result] = numbers(line);
        assert_eq!(exact.find(|&(at, _)| at >= number), Some((number, result)));
    }
    run
}

fn results() -> impl Iterator<Item = u64> {
    let (mut memory, mut state, mut level) = ([0_u64; WORDS], 1_u64, 0.0);
    std::iter::repeat_with(move || {
        for _ in 0..ROUNDS_A_LINE {
            let sent = state;
            for word in &mut memory {
                state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
                *word = word.wrapping_mul(31).wrapping_add(state ^ state >> 32);
                level = level * 0.999 + (*word >> 40) as f64 / 3.0;
            }
            let scaled = (level * f64::from(1 << 30)) as u64;
            state = state.wrapping_add(sent.wrapping_mul(4)).wrapping_add(scaled);
        }
        state
    })
}
