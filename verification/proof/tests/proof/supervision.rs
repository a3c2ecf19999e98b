//! Supervision and module-level actions need their flows, and no others.

use bulkhead_boards::VIRT;
use bulkhead_proof::{Constraints, Means, OpenRoute, Status, verify};
use bulkhead_test_kit::{MS, Plan};
use picore::prove::Options;

use crate::system;

const FLOWS: [&str; 5] = ["a -> worker", "worker -> a", "b -> worker", "worker -> b", "power -> *"];

/// Both `a` and `b` supervise `worker`, and `power` can halt the module.
fn plan() -> Plan {
    let partitions = [
        ("a", "supervises = ['worker']"),
        ("b", "supervises = ['worker']"),
        ("worker", "on_fault = 'cold_start'; max_restarts = 1"),
        ("power", "on_fault = { POWER_FAIL = 'halt_module', HARDWARE_FAULT = 'reset_module' }"),
    ];
    let add = |plan: Plan, (name, keys)| plan.partition(name, "p.c", keys).then(name, 0, MS);
    partitions.into_iter().fold(Plan::new(1, 0), add)
}

#[test]
fn two_supervisors_need_no_flow_between_them() {
    assert!(Constraints::of(&system(&plan().allow(&FLOWS).to_string()), &VIRT).are_met());
}

#[test]
fn a_derived_policy_has_the_flows_of_supervision_and_not_of_a_module_action() {
    let leaks = Constraints::of(&system(&plan().to_string()), &VIRT).leaks;
    assert_eq!(Vec::from_iter(leaks.iter().map(|it| it.means)), [Means::ModuleAction]);
}

#[test]
fn each_missing_flow_is_explained_with_its_place_and_its_events() {
    let reporters =
        ["Set_Partition_Mode", "Raise_Error", "Fault", "Enter_Normal_Mode", "Take_Order"];
    let cases = [
        ("a -> worker", Means::Orders, [0, 2], "supervises", &["Set_Mode_Of"][..]),
        ("worker -> b", Means::Watching, [2, 1], "supervises", &reporters),
        ("power -> *", Means::ModuleAction, [3, 0], "[[partition]]", &["Raise_Error", "Fault"]),
    ];
    for (missing, means, path, line, events) in cases {
        let flows: Vec<_> = FLOWS.into_iter().filter(|&flow| flow != missing).collect();
        let system = system(&plan().allow(&flows).to_string());
        let verification = verify(&system, &VIRT, &Options::default()).unwrap();
        assert_eq!(verification.status, Status::Refuted);
        let [leak] = &verification.constraints.leaks[..] else { panic!("without {missing}") };
        assert_eq!((leak.means, &leak.path[..]), (means, &path[..]));
        assert_eq!(leak.events, events);
        assert!(system.source.line(leak.place.line).unwrap().starts_with(line));
        assert!(leak.cure.contains(&format!("add \"{missing}\" to `allow`")), "{}", leak.cure);
    }
}

#[test]
fn a_chain_through_a_supervised_partition_names_each_step() {
    let plan = plan().allow(&FLOWS).keys("policy.isolate = [{ from = 'a', to = 'b' }]");
    let leaks = Constraints::of(&system(&plan.to_string()), &VIRT).leaks;
    let text = leaks[0].explanation();
    assert!(text.contains("`a` reaches `worker` through a supervisor's orders"), "{text}");
    assert!(text.contains("`worker` reaches `b` through the state that a supervisor"), "{text}");
}

#[test]
fn a_guard_that_the_guarded_side_can_restart_is_named_as_a_route() {
    let routes = |rule: &str| {
        let plan = plan().allow(&FLOWS).keys(&format!("policy.isolate = [{{ {rule} }}]"));
        let system = system(&plan.to_string());
        Vec::from_iter(OpenRoute::all(&system, &VIRT).iter().map(|it| it.summary(&system)))
    };
    assert_eq!(
        routes("from = 'a', to = 'b', except_through = ['worker']"),
        ["from `a` to `b` through restarts of the guard `worker`"]
    );
    // Nothing that the guard does reaches `power`.
    assert_eq!(routes("from = 'a', to = 'power', except_through = ['worker']"), [""; 0]);
    // Only the guard itself hears from `red`.
    let plan = plan().partition("red", "p.c", "").then("red", 0, MS);
    let plan = plan.allow(&[&FLOWS[..], &["red -> worker"]].concat());
    let rule = "policy.isolate = [{ from = 'red', to = 'b', except_through = ['worker'] }]";
    assert_eq!(OpenRoute::all(&system(&plan.keys(rule).to_string()), &VIRT), []);
}

#[test]
fn either_module_action_alone_needs_its_flows() {
    for action in ["halt_module", "reset_module"] {
        let plan =
            plan().partition_keys("power", &format!("on_fault = {{ NUMERIC_ERROR = '{action}' }}"));
        let leaks = Constraints::of(&system(&plan.to_string()), &VIRT).leaks;
        assert_eq!(Vec::from_iter(leaks.iter().map(|it| it.means)), [Means::ModuleAction]);
    }
}
