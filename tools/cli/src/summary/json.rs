//! A system, or its mistakes, for other programs to read.

use bulkhead_config::{
    Channel, ChannelMode, Diagnostic, ErrorCode, Partition, Rejection, Schedule, Source, System,
};
use serde_json::{Map, Value, json};

pub fn of_rejection(rejection: &Rejection) -> Value {
    let (errors, warnings): (Vec<_>, Vec<_>) =
        rejection.diagnostics.iter().partition(|one| one.is_error());
    let each = |list: Vec<_>| list_of(list, |one| diagnostic(one, &rejection.source));
    json!({ "valid": false, "errors": each(errors), "warnings": each(warnings) })
}

pub fn of_system(system: &System) -> Value {
    let name = |&index: &usize| json!(system.partitions[index].name);
    let policy = &system.policy;
    let mut summary = json!({
        "valid": true,
        "name": system.name,
        "cores": system.cores,
        "board": system.board.map(|board| board.name),
        "switch_margin_ns": system.switch_margin_ns,
        "flush_on_switch": system.flush_on_switch.is_some(),
        "partitions": list_of(&system.partitions, partition),
        "regions": list_of(system.declared_regions(), |region| json!({
            "name": region.name,
            "size": region.size,
            "writers": list_of(&region.writers, name),
            "readers": list_of(&region.readers, name),
            "contents": region.contents.as_ref().map(|(path, _)| path.to_string_lossy()),
        })),
        "devices": list_of(&system.devices, |device| json!({
            "name": device.name,
            "address": device.pcie.is_none().then_some(device.address),
            "size": device.pcie.is_none().then_some(device.size),
            "interrupts": device.interrupts,
            "pcie": device.pcie.as_ref().map(|it| pcie(system, it)),
        })),
        "policy": {
            "derived": policy.derived,
            "allow": list_of(&policy.allow, |flow| {
                json!({ "from": name(&flow.from), "to": name(&flow.to) })
            }),
            "isolate": list_of(&policy.isolate, |rule| json!({
                "from": name(&rule.from),
                "to": name(&rule.to),
                "except_through": list_of(&rule.except_through, name),
            })),
        },
        "errors": [],
        "warnings": list_of(&system.warnings, |one| diagnostic(one, &system.source)),
    });
    // Set apart, since `json!` would copy these long lists.
    summary["schedules"] = list_of(&system.schedules, |one| schedule(system, one));
    summary["channels"] = list_of(&system.channels, |one| channel(system, one));
    summary
}

fn list_of<T>(items: impl IntoIterator<Item = T>, each: impl FnMut(T) -> Value) -> Value {
    items.into_iter().map(each).collect()
}

fn diagnostic(diagnostic: &Diagnostic, source: &Source) -> Value {
    json!({
        "file": source.path().to_string_lossy(),
        "line": diagnostic.place.map(|place| place.line),
        "column": diagnostic.place.map(|place| place.column),
        "message": diagnostic.message,
        "hint": diagnostic.hint,
    })
}

fn partition(partition: &Partition) -> Value {
    let action = |code: ErrorCode| {
        let recovery = partition.on_fault[code as usize].name();
        let action = if partition.ignored.contains(&code) { "ignore" } else { recovery };
        (code.name().into(), action.into())
    };
    json!({
        "name": partition.name,
        "identifier": partition.identifier,
        "memory": partition.declared_memory(),
        "guest": partition.guest.as_ref().map(|guest| json!({
            "kernel": guest.kernel.0.to_string_lossy(),
            "initrd": guest.initrd.as_ref().map(|(path, _)| path.to_string_lossy()),
            "command_line": guest.command_line,
            "console": guest.console.map(|index| &partition.devices[index].name),
        })),
        "stack": partition.stack,
        "console_buffer": partition.console_buffer,
        "vcpus": partition.vcpus,
        "on_fault": Map::from_iter(ErrorCode::ALL.map(action)),
        "max_restarts": partition.max_restarts,
        "supervises": list_of(&partition.supervises, |right| json!(right.name)),
        "may_set_schedule": partition.may_set_schedule,
        "cycle_counter": partition.cycle_counter,
        "cache_colours": partition.cache_colours.map(|grant| Vec::from_iter(grant.colours.iter())),
        "devices": list_of(&partition.devices, |grant| json!(grant.name)),
    })
}

fn pcie(system: &System, pcie: &bulkhead_config::Pcie) -> Value {
    json!({
        "slot": pcie.slot,
        "id": format!("{:04x}:{:04x}", pcie.vendor_id, pcie.device_id),
        "bars": pcie.bar_sizes,
        "regions": list_of(&system.dma_grants(pcie), |grant| json!({
            "name": system.regions[grant.region].name,
            "writable": grant.writable,
            "bus_address": grant.bus_address,
        })),
        "polled": pcie.polled,
        "report_strays": pcie.report_strays,
    })
}

fn schedule(system: &System, schedule: &Schedule) -> Value {
    json!({
        "name": schedule.name,
        "major_frame_ns": schedule.major_frame_ns,
        "windows": list_of(&schedule.windows, |window| json!({
            "core": window.core,
            "partition": system.partitions[window.partition].name,
            "vcpu": window.vcpu,
            "start_ns": window.start_ns,
            "duration_ns": window.duration_ns,
        })),
        "change_actions": Map::from_iter(schedule.change_actions.iter().map(|&(index, action)| {
            (system.partitions[index].name.clone(), action.name().into())
        })),
        "periods": list_of(system.partitions.iter().zip(&schedule.periods), |(owner, period)| json!({
            "partition": owner.name,
            "period_ns": period.period_ns,
            "duration_ns": period.duration_ns,
            "offset_ns": period.offset_ns,
        })),
    })
}

fn channel(system: &System, channel: &Channel) -> Value {
    let mut summary = json!({
        "mode": channel.mode.name(),
        "source": system.port_name(&channel.source),
        "destinations": list_of(&channel.destinations, |end| json!(system.port_name(end))),
        "max_message_size": channel.max_message_size,
    });
    if channel.is_shared {
        summary["shared"] = true.into();
    }
    if let ChannelMode::Queuing { max_messages, when_full } = channel.mode {
        summary["max_messages"] = max_messages.into();
        summary["when_full"] = when_full.name().into();
    }
    summary
}
