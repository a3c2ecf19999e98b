//! `plans.rs`, with major frames of 10 ns.

use crate::plans::{Plan, Plans};
use crate::search::{Cores, assert_outcomes, record, relax_each_ordering, require};

/// The second schedule was requested in the first frame, and the second frame has begun.
struct Switching(Plans);

impl Default for Switching {
    fn default() -> Self {
        let plans = Plans::default();
        plans.request(Plan::default(), second());
        Self(plans)
    }
}

fn second() -> Plan {
    Plan::new(10, 1)
}

fn request_from_the_second_frame<const SCHEDULE: u64>(Switching(plans): &Switching) {
    plans.request(second(), Plan::new(20, SCHEDULE));
}

fn begin_the_second_frame_late(Switching(plans): &Switching) {
    let plan = plans.change_at(10, Plan::default());
    require(plan == Some(second()), "a late core follows the same plan as the others");
    require(plans.change_at(10, second()).is_none(), "no request takes effect within its frame");
    record(plans.change_at(20, second()).map(|plan| (plan.start_ns(), plan.schedule())));
}

const ONE_REQUEST: Cores<Switching> =
    &[request_from_the_second_frame::<2>, begin_the_second_frame_late];

#[test]
fn a_late_core_makes_the_switch_that_a_new_request_has_replaced() {
    assert_outcomes(ONE_REQUEST, &["None", "Some((20, 2))"]);
}

#[test]
fn of_two_requests_at_once_a_core_gets_one_whole() {
    let cores: Cores<Switching> = &[
        request_from_the_second_frame::<2>,
        request_from_the_second_frame::<0>,
        begin_the_second_frame_late,
    ];
    assert_outcomes(cores, &["None", "Some((20, 0))", "Some((20, 2))"]);
}

#[test]
fn relaxing_either_ordering_breaks_a_promise() {
    let source = include_str!("../../src/plans.rs");
    assert_eq!(relax_each_ordering(&[ONE_REQUEST], source, |_| true), 2);
}
