//! The smallest part of a system that still has a given leak, for the solver to refute.

use bulkhead_boards::Board;
use bulkhead_config::{
    Action, Channel, Endpoint, Flow, Partition, Policy, Schedule, SharedRegion, Supervised, System,
    Window,
};
use picore::model::{Expr, ExprKind, Instance, Type};
use picore::semantics::Value;
use picore::{Model, Place};

use crate::{Configuration, Leak, Means, kernel_model};

/// The kernel's model on the slice, without the axiom that the leak breaks.
pub(crate) fn model(system: &System, board: &Board, leak: &Leak) -> Model {
    let slice = slice(system, leak);
    let configuration = Configuration::new(&slice, board);
    let (sorts, constants) = (configuration.sorts(), configuration.constants());
    let mut model = kernel_model().clone();
    let sort =
        |name: &str| sorts.iter().filter(|it| it.0 == name).flat_map(|it| it.1.clone()).collect();
    let constants = model.constants.iter().flat_map(|open| {
        let given = constants.iter().filter(|(name, _)| *name == open.name);
        given.map(|(_, value)| literal(&model, &open.ty, value))
    });
    model.instance = Some(Instance {
        place: Place::default(),
        sorts: model.sorts.iter().map(|open| sort(&open.name)).collect(),
        constants: constants.collect(),
    });
    model.axioms.retain(|axiom| axiom.label.as_deref() != leak.means.in_model(system).axiom());
    model
}

/// The leak's two partitions and its channel or region, with every flow allowed but the leak's.
fn slice(system: &System, leak: &Leak) -> System {
    let ends = [leak.path[0], leak.path[1]];
    let means = leak.means.in_model(system);
    let renumbered = |partition: usize| ends.iter().position(|&end| end == partition);
    let endpoint =
        |end: &Endpoint| Some(Endpoint { partition: renumbered(end.partition)?, ..end.clone() });
    let right = |index: usize| {
        let [_, other] = leak.means.supervision(ends).filter(|pair| pair[0] == index)?;
        let whole = system.partitions[index].right_over(other)?.clone();
        Some(Supervised { partition: renumbered(other)?, ..whole })
    };
    let action = |index: usize, action: Action| {
        let is_the_leaks = leak.means == Means::ModuleAction && index == ends[0];
        if action.ends_module() && !is_the_leaks { Action::Stop } else { action }
    };
    let partition = |index: usize| Partition {
        supervises: right(index).into_iter().collect(),
        on_fault: system.partitions[index].on_fault.map(|it| action(index, it)),
        may_set_schedule: leak.means == Means::ScheduleSwitch && index == ends[0],
        devices: if leak.means == Means::StrayQueue {
            system.partitions[index].devices.clone()
        } else {
            Vec::new()
        },
        vcpus: 1,
        ..system.partitions[index].clone()
    };
    let channel = means.channel().map(|index| &system.channels[index]).and_then(|whole| {
        let destinations = whole.destinations.iter().filter_map(endpoint).collect();
        Some(Channel { source: endpoint(&whole.source)?, destinations, ..*whole })
    });
    let region = means.region().map(|index| SharedRegion {
        writers: vec![0],
        readers: vec![1],
        ..system.regions[index].clone()
    });
    let window = |partition: usize| {
        let mut all = system.schedules.iter().flat_map(|schedule| &schedule.windows);
        let first = all.find(|window| window.partition == ends[partition])?;
        Some(Window { partition, core: partition, vcpu: 0, start_ns: 0, ..*first })
    };
    let windows = (0..2).filter_map(window).collect();
    let allow = vec![Flow { place: leak.place, from: 1, to: 0 }];
    let mut devices = system.devices.clone();
    devices.iter_mut().flat_map(|it| &mut it.pcie).for_each(|pcie| pcie.regions.clear());
    System {
        cores: 2,
        partitions: ends.map(partition).into(),
        schedules: vec![Schedule {
            windows,
            periods: Vec::new(),
            change_actions: Vec::new(),
            ..system.schedules[0].clone()
        }],
        channels: channel.into_iter().collect(),
        regions: region.into_iter().collect(),
        devices,
        policy: Policy { derived: false, allow, isolate: Vec::new() },
        ..system.clone()
    }
}

/// An expression with this value.
fn literal(model: &Model, ty: &Type, value: &Value) -> Expr {
    let typed = |kind| Expr { kind, ty: ty.clone(), place: Place::default() };
    let all = |types: Vec<&Type>| {
        types.into_iter().zip(value.parts()).map(|(ty, part)| literal(model, ty, part)).collect()
    };
    typed(match value {
        Value::Bool(truth) => ExprKind::Bool(*truth),
        Value::Int(number) => ExprKind::Int(*number),
        Value::Element(index) => ExprKind::Element(*index),
        Value::Record(_) => ExprKind::Record(all(model.parts(ty))),
        Value::Variant(index, _) => {
            ExprKind::Variant(*index, all(model.variants(ty)[*index].payload.iter().collect()))
        }
        Value::Map(map) => {
            let part =
                |index: usize, value| Box::new(literal(model, model.parts(ty)[index], value));
            let default = map.default_value().expect("no table is a formula");
            map.entries().fold(ExprKind::Map(part(1, default)), |rest, (key, entry)| {
                ExprKind::WithEntry(Box::new(typed(rest)), part(0, key), part(1, entry))
            })
        }
    })
}
