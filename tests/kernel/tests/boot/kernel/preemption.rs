//! A partition is interrupted when its window ends, and for nothing that a neighbour does.

use bulkhead_test_kit::{Plan, every_board};

use super::{MS, US, all_finish, assert_passed};

#[test]
fn no_flag_that_a_partition_resumes_with_puts_off_its_preemption() {
    let plan = Plan::new(1, 400 * US).partition("p", "bare/masks.c", "").window(0, "p", 0, 80 * US);
    for built in plan.builds() {
        assert_passed(&built.run_until(all_finish(&["p"])), "p", 65);
    }
}

/// Two-run tests cannot see this, since they do not compare times on several cores.
#[test]
fn a_neighbour_s_signals_and_restarts_interrupt_no_other_core() {
    let listeners = ["low", "high"];
    let mut plan = Plan::new(4, MS);
    for name in listeners.into_iter().chain(["noisy"]) {
        plan = plan.partition(name, "bare/undisturbed.c", "");
    }
    // The even and the odd cores change roles halfway through the frame.
    for (half, start) in [0, 500 * US].into_iter().enumerate() {
        for (pair, name) in listeners.into_iter().enumerate() {
            plan = plan.window(2 * pair + half, name, start, 300 * US);
            plan = plan.vcpu_window(2 * pair + 1 - half, "noisy", pair, start, 300 * US);
        }
    }
    for board in every_board() {
        let run = plan.build(board).run_until(all_finish(&listeners));
        listeners.iter().for_each(|name| assert_passed(&run, name, 100));
    }
}
