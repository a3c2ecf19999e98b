//! Random service calls from two cores.

use bulkhead_abi::service::Service::{self, *};
use bulkhead_boards::VIRT;
use bulkhead_test_kit::{Plan, boards};

use super::{MS, numbers, reports, witness};

/// The program's set of services, with a bit for each but these.
fn all_but(services: &[Service]) -> u64 {
    let others = Service::ALL.into_iter().filter(|service| !services.contains(service));
    others.map(|service| 1 << service as u8).sum()
}

#[test]
fn a_million_random_calls_on_each_of_two_cores_leave_a_neighbour_exact() {
    let plan = |seed: u32| {
        let settings = format!("identifier = {seed}; on_fault = 'warm_start'; devices = ['gpio']");
        witness::add_to(Plan::new(2, 20 * MS))
            .partition("fuzzer", "bare/fuzz.c", &settings)
            .loopbacks("fuzzer", 256)
            .sampling("fuzzer.6_out", &["witness.6_ignored"], 16384)
            .vcpu_window(0, "fuzzer", 0, 0, 19 * MS)
            .vcpu_window(1, "fuzzer", 1, MS, 19 * MS)
            .window(1, "witness", 0, MS)
            .window(0, "witness", 19 * MS, MS)
    };
    for board in boards() {
        let built = if board == &VIRT {
            plan(653).build(board).in_real_time()
        } else {
            plan(178).build(board)
        };
        let mut totals = [None; 2];
        let run = witness::watch(&built, |line| {
            if line.starts_with("[fuzzer] finished ") {
                let [calls, vcpu, succeeded, refused] = numbers(line);
                // It is refused only if the other core happens to hold the partition's lock.
                let refused = refused & all_but(&[EnterNormalMode]);
                totals[vcpu as usize] = Some((calls, succeeded, refused));
            }
            !totals.contains(&None)
        });
        assert!(!run.of("fuzzer").iter().any(|line| line.starts_with("FAILED")));
        let never_returning_success = [
            Resume,
            SetPartitionMode,
            RaiseError,
            SetModuleSchedule,
            GetStateOf,
            SetModeOf,
            EnableDma,
            RunGuest,
        ];
        let without_arguments = Service::ALL.into_iter().filter(|it| it.arguments().is_empty());
        let never_refused: Vec<_> = without_arguments.chain([SetTimer, Wait]).collect();
        let on_vcpu_0 = (1_000_000, all_but(&never_returning_success), all_but(&never_refused));
        let on_vcpu_1 = (on_vcpu_0.0, on_vcpu_0.1 & all_but(&[EnableInterrupt]), on_vcpu_0.2);
        assert_eq!(totals, [Some(on_vcpu_0), Some(on_vcpu_1)]);
        assert!(reports(&run, "fault in fuzzer").len() > 100);
    }
}
