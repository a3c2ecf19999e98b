//! Integrity can fail: events that abuse an allowed flow are refuted, by the clause that they break.

use bulkhead_proof::{KERNEL_SOURCE, kernel_model};
use picore::Model;
use picore::prove::{Options, Outcome, Rule, prove};

use crate::leaky_events::changed;

/// The clause, then an event, some of its text, and a replacement. `@` is a partition that the
/// caller may influence, so that none of these need break the flow policy.
const ABUSES: &[(&str, &str, &str, &str)] = &[
    ("requests_come_from_programs", "Read_Sampling_Message", "runs(k)", "is_open[k]"),
    ("requests_come_from_programs", "Raise_Error", "runs(k)", "is_open[k]"),
    ("own_memory_only", "Compute", "memory[me(k)][page]", "memory[@][page]"),
    (
        "own_memory_only",
        "Timer_Expiry",
        "context[cur[k]] :=",
        "memory[@][0], context[cur[k]] := slots[channel(k, 0)][0].data,",
    ),
    (
        "memory_changes_on_request",
        "Timer_Expiry",
        "context[cur[k]] :=",
        "memory[me(k)][0], context[cur[k]] := slots[channel(k, 0)][0].data,",
    ),
    ("memory_changes_on_request", "Read_Sampling_Message", "[buffer.page] :=", "[0] :="),
    ("memory_changes_on_request", "Upcall", ":= old.registers", ":= slots[channel(k, 0)][0].data"),
    ("memory_changes_on_request", "Try_To_Start", "dirty_pages] := 0", "dirty_pages] := 1"),
    ("memory_changes_on_request", "Try_To_Start", "SKIP", "memory[p][life[p].dirty_pages] := 0"),
    ("memory_changes_on_request", "Upcall", " AND context[cur[k]].upcalls_on", ""),
    ("guests_need_the_right", "Run_Guest", "NOT has_guest[me(k)]", "false"),
    ("own_memory_only", "Run_Guest", "memory[me(k)][page]", "memory[@][page]"),
    ("memory_changes_on_request", "Run_Guest", "[me(k)][registers.page], told", "[me(k)][0], told"),
    ("only_writers_write", "Compute", "stored(me(k),", "stored(@,"),
    ("regions_change_on_request", "Read_Sampling_Message", "buffer.page, message.data", "0, 0"),
    (
        "regions_change_on_request",
        "Try_To_Start",
        "dirty_pages] := 0",
        "dirty_pages], contents := 0, stored(p, pages[p], 0)",
    ),
    ("own_registers_only", "Set_Timer", "context[cur[k]], told", "context[vcpus[@][0]], told"),
    ("own_registers_only", "Get_Time", "told[cur[k]]", "told[vcpus[@][0]]"),
    ("switches_keep_registers", "Close_Window", ":= floats[k]", ":= 0"),
    ("registers_change_on_request", "Timer_Expiry", "timer := none", "registers := 1"),
    ("registers_change_on_request", "Wake", "causes := 0", "upcall_page := some(0)"),
    ("registers_change_on_request", "Get_Time", "told[cur[k]] :=", "floats[k], told[cur[k]] := 0,"),
    ("registers_change_on_request", "Set_Upcall", "some(registers.page)", "some(0)"),
    ("registers_change_on_request", "Resume", "load(me(k), registers.page)", "1"),
    ("registers_change_on_request", "Upcall", "in_handler(old)", "in_handler(OFF)"),
    ("registers_change_on_request", "Read_Notices", "IF is_restart", "IF true"),
    ("own_life_only", "Raise_Error", "life[p], next", "life[@], next"),
    ("own_life_only", "Set_Partition_Mode", "vcpus[me(k)][next]", "vcpus[@][next]"),
    ("own_life_only", "Signal_Vcpu", "vcpus[me(k)][vcpu]", "vcpus[@][0]"),
    ("restarts_have_a_cause", "Close_Window", "ATOM", "ATOM life[me(k)].phase := Stopped;"),
    ("restarts_have_a_cause", "Read_Notices", "ATOM", "ATOM life[me(k)].phase := Stopped;"),
    ("restarts_have_a_cause", "Read_Notices", "AND NOT is_restart", "OR NOT is_restart"),
    ("restarts_have_a_cause", "Try_To_Start", "SKIP", "life[p].phase := Restarting"),
    ("restarts_have_a_cause", "Timer_Expiry", "timer := none", "activity := Off"),
    ("own_life_only", "Set_Mode_Of", "told[cur[k]] :=", "life[@].phase, told[cur[k]] := Stopped,"),
    ("own_life_only", "Enter_Normal_Mode", "shown[me(k)].mode", "shown[@].mode"),
    ("restarts_have_a_cause", "Take_Order", "IF order != none THEN\n", "IF true THEN\n"),
    ("orders_need_the_right", "Set_Mode_Of", "supervised[me(k)][partition]", "@"),
    ("orders_need_the_right", "Set_Mode_Of", "[partition]][me(k)]", "[partition]][@]"),
    ("orders_need_the_right", "Take_Order", "[q] := none", "[q] := some(Stop)"),
    (
        "only_faults_are_counted",
        "Take_Order",
        "remembered(p, how)",
        "history[p] { recoveries := 0 }",
    ),
    ("module_actions_need_the_right", "Fault", "is_fatal(p, error)", "is_fatal(p, 0)"),
    ("own_devices_only", "Access_Device", "mapped[me(k)][d]", "mapped[@][d]"),
    ("own_memory_only", "Transfer", "SKIP", "memory[spy][0] := data"),
    ("own_memory_only", "Transfer", "is_guest_ram(device_owner[d], page) AND is_write", "is_write"),
    ("only_writers_write", "Transfer", " AND dma_writes[d][r]", ""),
    (
        "transfers_keep_to_their_regions",
        "Transfer",
        "dma_reads[d][r]",
        "shares[r][device_owner[d]]",
    ),
    ("transfers_keep_to_their_regions", "Transfer", "IF NOT may_transfer[d]", "IF false"),
    ("only_owners_enable_dma", "Enable_Dma", "pcie_devices[me(k)]", "pcie_devices[@]"),
    ("dma_stops_for_a_cause", "Collect_Strays", " AND strayed[d]", ""),
    ("strays_are_their_owners", "Transfer", "strayed[d],", "strayed[pcie_devices[spy][0]],"),
    ("own_console_lines_only", "Print", "LET p = me(k)", "LET p = @"),
    ("own_console_lines_only", "Get_Time", "told[cur[k]] :=", "printed[me(k)], told[cur[k]] := 0,"),
    (
        "only_the_source_sends",
        "Receive_Queuing_Message",
        "received[c] := number + 1",
        "received[c], written[channel(k, 0)] := number + 1, written[channel(k, 0)] + 1",
    ),
    (
        "only_the_source_sends",
        "Send_Queuing_Message",
        "load(me(k), buffer.page)",
        "slots[channel(k, 0)][0].data",
    ),
    (
        "only_the_source_sends",
        "Write_Sampling_Message",
        "stamp := now",
        "stamp := slots[c][0].data",
    ),
    ("only_the_source_sends", "Write_Sampling_Message", "runs(k)", "is_open[k]"),
    (
        "only_the_receiver_consumes",
        "Send_Queuing_Message",
        "writer_lock[channel(k, port)], told[cur[k]] := none, status",
        "received[channel(k, port)], told[cur[k]] := written[channel(k, port)], status",
    ),
    (
        "only_the_scheduler_switches",
        "Get_Time",
        "told[cur[k]] :=",
        "cur[k], told[cur[k]] := vcpus[@][0],",
    ),
    ("new_schedules_need_the_right", "Set_Module_Schedule", "may_set_schedule[me(k)] AND ", ""),
];

/// The labels of the guarantees that the solver refutes for one event.
fn broken_clauses(model: &Model, event: &str) -> Vec<String> {
    let options = Options {
        only_events: Some(vec![event.to_owned()]),
        only_rules: Some(vec![Rule::Basic, Rule::Await, Rule::Cond, Rule::BasicEvt]),
        counterexamples: false,
        threads: 1,
        ..Options::default()
    };
    let proof = prove(model, &options).unwrap();
    let refuted = proof.failures().filter(|it| matches!(it.outcome, Outcome::Refuted(_)));
    let claims: Vec<_> = refuted.filter_map(|it| it.claim).collect();
    let all = model.events.iter().flat_map(|event| &event.specification.guarantee);
    all.filter(|it| claims.contains(&it.place)).filter_map(|it| it.label.clone()).collect()
}

#[test]
fn each_clause_refutes_an_abuse_of_an_allowed_flow() {
    for claim in kernel_model().events.iter().flat_map(|event| &event.specification.guarantee) {
        let label = claim.label.as_deref().unwrap();
        assert!(ABUSES.iter().any(|abuse| abuse.0 == label), "nothing breaks {label}");
    }
    for &(clause, event, old, new) in ABUSES {
        let new = new.replace('@', "(IF allowed[me(k)][spy] THEN spy ELSE me(k))");
        let broken = broken_clauses(&changed((event, old, &new)), event);
        assert!(broken.iter().any(|it| it == clause), "{event} with `{new}` breaks {broken:?}");
    }
}

#[test]
fn a_new_event_is_bound_without_being_named() {
    let forward = "EVENT Forward @ k DOMAIN caller(k) WHERE runs(k) AND port_count[me(k)] > 1 THEN
        slots[channel(k, 1)][0] := slots[channel(k, 0)][0] END
        SYSTEM Core_Init; { Forward,";
    let model = picore::parse(&KERNEL_SOURCE.replace("SYSTEM Core_Init; {", forward)).unwrap();
    assert!(broken_clauses(&model, "Forward").contains(&"only_the_source_sends".into()));
}

#[test]
fn some_clause_says_who_may_change_each_variable() {
    let (_, clauses) = KERNEL_SOURCE.split_once("// ---- Integrity ----").unwrap();
    let words: Vec<_> =
        clauses.split(|it: char| !it.is_alphanumeric() && !"_'".contains(it)).collect();
    for variable in &kernel_model().variables {
        let changed = format!("{}'", variable.name);
        assert!(words.contains(&changed.as_str()), "no clause of integrity has {changed}");
    }
}
