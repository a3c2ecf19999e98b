//! The model agrees with the ABI, and valid systems are instances of it.

use bulkhead_abi::codes::{ErrorCode, Recovery, ReturnCode, StartCondition};
use bulkhead_abi::limits::{MAX_LINE_LENGTH, SHORT_MESSAGE_SIZE};
use bulkhead_abi::service::{Frame, Service, Status, cause};
use bulkhead_abi::tables::{PortKind, SPARE_SLOTS};
use bulkhead_boards::VIRT;
use bulkhead_proof::{Configuration, kernel_model};
use bulkhead_test_kit::Shape;
use picore::semantics::{Instance, Value};

use crate::system;

#[test]
fn every_service_is_an_event_that_cores_run() {
    let model = kernel_model();
    let run: Vec<_> = model.systems[0].events().map(|index| &*model.events[index].name).collect();
    assert_eq!(run.len(), model.events.len());
    for service in Service::ALL {
        assert!(run.contains(&service.name()), "the model lacks {}", service.name());
    }
}

#[test]
fn numbers_and_enumerations_are_those_of_the_abi() {
    let model = kernel_model();
    let instance = Instance::declared(model).unwrap();
    for (name, value) in [
        ("ERROR_CODES", ErrorCode::ALL.len() as i64),
        ("MAX_LINE_LENGTH", MAX_LINE_LENGTH as i64),
        ("SHORT_MESSAGE_SIZE", SHORT_MESSAGE_SIZE as i64),
        ("FRAME_SIZE", size_of::<Frame>() as i64),
        ("GUEST_CPU_SIZE", size_of::<bulkhead_abi::guest::GuestCpu>() as i64),
        ("SPARE_SLOTS", SPARE_SLOTS.into()),
        ("TIMER", cause::TIMER as i64),
        ("SIGNAL", cause::SIGNAL as i64),
        ("FAULT", cause::FAULT as i64),
        ("NORMAL", Status::NORMAL.into()),
        ("WAITING", Status::WAITING.into()),
        ("MOST_FAULTS", Status::unpack(u64::MAX).faults.into()),
        ("MOST_RESTARTS", Status::unpack(u64::MAX).restarts.into()),
    ] {
        assert_eq!(instance.call(name, &[], &[]), Ok(Value::Int(value)), "{name}");
    }
    let variants = [
        &ReturnCode::ALL.map(|it| (it.name().to_owned(), it as usize))[..],
        &Recovery::ALL.map(|it| (format!("{it:?}"), it as usize)),
        &StartCondition::ALL.map(|it| (format!("{it:?}"), it as usize)),
        &PortKind::ALL.map(|it| (format!("{it:?}"), it as usize)),
    ];
    for (name, number) in variants.concat() {
        assert_eq!(Value::variant(model, &name, []), Ok(Value::Variant(number, [].into())));
    }
}

#[test]
fn systems_whose_policy_allows_their_flows_meet_the_axioms() {
    assert!(Instance::declared(kernel_model()).unwrap().broken_axioms().unwrap().is_empty());
    for seed in 0..50 {
        let system =
            system(&Shape { regions: 2, supervision: true, ..Shape::small(seed) }.system(seed));
        let broken = Configuration::new(&system, &VIRT).instance().broken_axioms().unwrap();
        assert!(broken.is_empty(), "seed {seed}: {}", broken[0]);
    }
}

#[test]
fn the_manual_has_each_assumption_and_each_clause_of_integrity() {
    let assurance = include_str!("../../../../docs/assurance.md").replace("\n  ", " ");
    for assumption in
        bulkhead_proof::ASSUMPTIONS.into_iter().chain([bulkhead_proof::DMA_ASSUMPTION])
    {
        assert!(assurance.contains(assumption), "docs/assurance.md lacks: {assumption}");
    }
    for claim in kernel_model().events.iter().flat_map(|event| &event.specification.guarantee) {
        let row = format!("| `{}` |", claim.label.as_deref().unwrap());
        assert!(
            include_str!("../../../../docs/proof.md").contains(&row),
            "docs/proof.md lacks {row}"
        );
    }
}
