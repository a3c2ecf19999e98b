//! The proof is about something: every event can happen, and its caller sees all that it does.

use std::collections::BTreeSet;

use bulkhead_boards::VIRT;
use bulkhead_proof::{Configuration, kernel_model};
use bulkhead_test_kit::Shape;
use fastrand::Rng;
use picore::model::Type;
use picore::semantics::{Instance, Progress, Seen, StateMachine, Value};

use crate::system;

/// The events that take a core to its first partition's code.
const START: [(&str, &[Value]); 5] = [
    ("Core_Init", &[]),
    ("Schedule", &[]),
    ("Open_Window", &[]),
    ("Read_Notices", &[]),
    ("Try_To_Start", &[Value::Bool(false)]),
];

/// These end a partition's run, so a walk that chose them as often as others would not get far.
const RARE: [&str; 6] =
    ["Set_Partition_Mode", "Set_Mode_Of", "Raise_Error", "Fault", "Wait", "Close_Window"];

fn view(instance: &Instance, domain: &Value, state: &[Value]) -> Vec<Seen> {
    instance.seen(&kernel_model().security.as_ref().unwrap().views, domain, state).unwrap()
}

fn argument(ty: &Type, random: &mut Rng) -> Value {
    match ty {
        Type::Bool => random.bool().into(),
        Type::Int => [0, 0, 0, 1, 1, 2, -1, 1 << 40][random.usize(..8)].into(),
        Type::Record(_) => Value::Record([1, 4096, 4096].map(Value::Int).into()),
        Type::Option(_) => random.bool().then(|| Value::Element(random.usize(..2))).into(),
        _ => Value::Element(0),
    }
}

#[test]
fn every_event_changes_something_and_no_step_goes_unseen_by_its_domain() {
    let (model, mut effective) = (kernel_model(), BTreeSet::new());
    let shape = Shape {
        partitions: 2,
        schedules: 2,
        regions: 1,
        supervision: true,
        devices: vec!["rtc"],
        ..Shape::default()
    };
    for seed in 0..20 {
        let (system, random) = (system(&shape.system(seed)), &mut Rng::with_seed(seed));
        // The model's own instance has a device that does DMA.
        let (instance, cores) = match seed {
            ..16 => (Configuration::new(&system, &VIRT).instance(), system.cores),
            _ => (Instance::declared(model).unwrap(), 2),
        };
        let machine = StateMachine::new(&instance).unwrap();
        let mut now = machine.start().unwrap();
        for _ in 0..2000 {
            let core = random.usize(..cores);
            let Some(running) = now.cores[core].running.clone() else {
                let event = &model.events[*random.choice(machine.offered(&now, core)).unwrap()];
                let arguments = event.parameters.iter().map(|it| argument(&it.ty, random));
                let arguments: Vec<_> = arguments.collect();
                if !RARE.contains(&event.name.as_str()) || random.usize(..8) == 0 {
                    machine.occur(&mut now, core, &event.name, &arguments).unwrap();
                }
                continue;
            };
            let (name, before) = (&model.events[running.event].name, now.state.clone());
            let domain = machine.domain(&before, core, &running).unwrap().unwrap();
            assert_ne!(machine.step(&mut now, core, &[]).unwrap(), Progress::Blocked);
            let mut variables = model.variables.iter().zip(before.iter().zip(&now.state));
            if variables.any(|(it, (old, new))| !instance.equal(&it.ty, old, new).unwrap()) {
                let [old, new] = [&before, &now.state].map(|it| view(&instance, &domain, it));
                assert!(old != new, "{name} has a result that is in no view of its caller's");
                effective.insert(name);
            }
        }
    }
    let names = model.events.iter().map(|event| &event.name);
    let idle: Vec<_> = names.filter(|name| !effective.contains(name)).collect();
    assert!(idle.is_empty(), "{idle:?} never did anything");
}

#[test]
fn a_secret_crosses_a_channel_and_nothing_comes_back() {
    let model = kernel_model();
    let instance = Instance::declared(model).unwrap();
    let machine = StateMachine::new(&instance).unwrap();
    let buffer = Value::Record([7, 8, 8].map(Value::Int).into());
    let run = |secret: i64, receives: bool| {
        let mut now = machine.start().unwrap();
        let mut call = |core, event, arguments: &[Value]| {
            assert!(machine.occur(&mut now, core, event, arguments).unwrap(), "{event}");
            machine.finish(&mut now, core).unwrap();
        };
        for (event, arguments) in START {
            (0..2).for_each(|core| call(core, event, arguments));
        }
        let on_port = [Value::Int(0), buffer.clone(), Value::Int(8), false.into()];
        call(0, "Compute", &[7, secret, 0, 0].map(Value::Int));
        call(0, "Send_Queuing_Message", &on_port);
        if receives {
            call(1, "Receive_Queuing_Message", &on_port);
        }
        call(0, "Send_Queuing_Message", &on_port);
        now
    };
    let [sensor, control] = [0, 1].map(Value::Element);
    let memory = machine.variable(&run(42, true), "memory").cloned().unwrap();
    let own = instance.entry(&memory, &control).unwrap();
    assert_eq!(instance.entry(&own, &Value::Int(7)), Ok(Value::Int(42)));

    let seen = |partition: &Value, secret, receives| {
        let domain = Value::variant(model, "Part", [partition.clone()]).unwrap();
        view(&instance, &domain, &run(secret, receives).state)
    };
    assert_ne!(seen(&control, 42, true), seen(&control, 43, true));
    assert_eq!(seen(&sensor, 42, true), seen(&sensor, 42, false));
}

#[test]
fn a_region_carries_its_writers_stores_and_not_its_readers() {
    let instance = Instance::declared(kernel_model()).unwrap();
    let machine = StateMachine::new(&instance).unwrap();
    let mut now = machine.start().unwrap();
    for (event, arguments) in START {
        for core in 0..2 {
            assert!(machine.occur(&mut now, core, event, arguments).unwrap());
            machine.finish(&mut now, core).unwrap();
        }
    }
    // Each has one page of its own, so page 1 is the region. The writer is on core 0.
    for (core, data) in [(0, 42), (1, 43)] {
        assert!(
            machine.occur(&mut now, core, "Compute", &[1, data, 0, 0].map(Value::Int)).unwrap()
        );
        machine.finish(&mut now, core).unwrap();
        let contents = machine.variable(&now, "contents").unwrap();
        assert_eq!(instance.entry(contents, &Value::Element(0)), Ok(Value::Int(42)));
    }
}
