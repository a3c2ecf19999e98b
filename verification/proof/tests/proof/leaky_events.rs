//! The proof can fail: a leak planted in any event is refuted, and so is a missing lock.

use bulkhead_proof::{KERNEL_SOURCE, kernel_model};
use picore::Model;
use picore::prove::{Options, Outcome, Rule, prove};

/// An event, some of its text, and a leaky replacement. `spy` is any partition.
const LEAKS: &[(&str, &str, &str)] = &[
    ("Core_Init", "index := -1", "index := floats[k]"),
    ("Schedule", "plan := requested;", "plan := IF life_locked[spy] THEN plan ELSE requested;"),
    ("Open_Window", "floats[k] := context[v].saved_floats;", ""),
    ("Close_Window", "context[cur[k]].saved_floats", "context[vcpus[spy][0]].saved_floats"),
    ("Set_Module_Schedule", "may_set_schedule[me(k)] AND is_below", "is_below"),
    ("Get_Module_Schedule_Status", "here.switched_at", "printed[spy]"),
    ("Get_Window_End", "window_end(k)", "context[vcpus[spy][0]].timer ?? window_end(k)"),
    ("Get_Time", "answer(now)", "answer(now + drained[me(k)])"),
    ("Write_Sampling_Message", "check_outgoing(k, port, true, buffer, length)", "NO_ERROR"),
    ("Read_Sampling_Message", "IF number < 0", "IF writer_lock[channel(k, port)] != none"),
    ("Get_Sampling_Port_Status", "check_mode(k, port, true)", "NO_ERROR"),
    (
        "Send_Queuing_Message",
        "is_full(k, port)",
        "written[channel(k, port)] - received[channel(k, port)] >= capacity[channel(k, port)]",
    ),
    ("Receive_Queuing_Message", "received[c] := number + 1", "slots[c][0].length := 0"),
    ("Get_Queuing_Port_Status", " AND kind_of(k, port) != OverwritingSource", ""),
    ("Clear_Queuing_Port", "received[channel(k, port)] := count", "written[channel(k, port)] := 0"),
    ("Compute", "memory[me(k)]", "memory[spy]"),
    ("Access_Device", " AND mapped[me(k)][d]", ""),
    ("Transfer", "hears_strays[device_owner[d]] AND ", ""),
    ("Enable_Dma", "hears_strays[me(k)] AND ", ""),
    ("Collect_Strays", " AND hears_strays[me(k)]", ""),
    ("Run_Guest", "cpu := load(me(k), page)", "cpu := load(spy, page)"),
    ("Set_Upcall", ":= context[cur[k]] {", ":= context[vcpus[spy][0]] {"),
    ("Set_Timer", "context[cur[k]], told", "context[vcpus[spy][0]], told"),
    ("Resume", "load(me(k),", "load(spy,"),
    ("Enable_Upcalls", "old.causes = 0", "context[vcpus[spy][0]].causes = 0"),
    ("Wait", "answer(0)", "answer(printed[me(k)] - drained[me(k)])"),
    ("Signal_Vcpu", "is_below(vcpu, vcpu_count[me(k)])", "vcpu >= 0"),
    ("Enable_Interrupt", "NOT is_below(interrupt, irq_count[me(k)])", "interrupt < 0"),
    ("Interrupt", "target[i] = some(k)", "enabled[i] AND is_open[k]"),
    ("Timer_Expiry", "is_open[k] AND ", ""),
    ("Upcall", "memory[me(k)]", "memory[spy]"),
    ("Wake", "context[cur[k]].causes != 0", "life_locked[spy]"),
    ("Set_Partition_Mode", "vcpus[me(k)][next]", "vcpus[spy][next]"),
    ("Raise_Error", "NOT life_locked[me(k)]", "NOT life_locked[spy]"),
    ("Fault", "error, address)", "error, context[vcpus[spy][0]].registers)"),
    ("Read_Notices", "enabled[i] AND served_by[i] != v", "false"),
    ("Try_To_Start", "vcpus[me(k)][next]", "vcpus[spy][next]"),
    ("Get_State_Of", "[partition]][me(k)];", "[partition]][spy];"),
    ("Set_Mode_Of", "NOT is_below(partition, supervised_count[me(k)])", "partition < 0"),
    ("Enter_Normal_Mode", "shown[me(k)].mode", "shown[spy].mode"),
    ("Take_Order", "announced(shown[me(k)],", "announced(shown[spy],"),
    ("Print", "LET is_valid = length = 0", "LET is_valid = printed[me(k)] < drained[me(k)] + 64"),
    ("Drain_Console", "terminal, drained[p] :=", "terminal, printed[p] :="),
];

/// These break the functional specification: the rely, or an invariant.
const SLIPS: [(&str, &str, &str); 4] = [
    ("Close_Window", "THEN none ELSE target[i]", "THEN target[i] ELSE target[i]"),
    ("Send_Queuing_Message", "IF writer_lock[c] = none", "IF true"),
    ("Send_Queuing_Message", "is_full(k, port)", "false"),
    ("Receive_Queuing_Message", "IF received[c] = count", "IF false"),
];

const SECURITY: [Rule; 3] = [Rule::Lre, Rule::SceStepwise, Rule::Enabledness];

pub fn changed((event, old, new): (&str, &str, &str)) -> Model {
    let heading =
        ["(", " @"].iter().find_map(|end| KERNEL_SOURCE.find(&format!("EVENT {event}{end}")));
    let (before, rest) = KERNEL_SOURCE.split_at(heading.unwrap());
    let (text, after) = rest.split_once("\nEND\n").unwrap();
    assert!(text.contains(old), "{event} no longer has `{old}`");
    let (text, after) = (text.replacen(old, new, 1), after.trim_end().trim_end_matches("END"));
    let source =
        format!("{before}CONST spy: Partition\n{text}\nEND\n{after}CONST spy = control END");
    picore::parse(&source).unwrap_or_else(|error| panic!("{event}: {error}"))
}

fn assert_refuted(change: (&str, &str, &str), only_rules: Option<Vec<Rule>>) {
    let only_events = Some(vec![change.0.to_owned()]);
    let options = Options { only_events, only_rules, threads: 1, ..Options::default() };
    let proof = prove(&changed(change), &options).unwrap();
    let mut failures = proof.failures();
    assert!(failures.any(|it| matches!(it.outcome, Outcome::Refuted(_))), "{change:?} passes");
}

#[test]
fn a_leaky_version_of_each_event_is_refuted() {
    let events: Vec<_> = kernel_model().events.iter().map(|event| event.name.as_str()).collect();
    assert_eq!(events, Vec::from_iter(LEAKS.iter().map(|leak| leak.0)));
    for &leak in LEAKS {
        assert_refuted(leak, Some([&SECURITY[..], &[Rule::SceAtomic]].concat()));
    }
}

#[test]
fn locks_and_checks_are_needed_for_the_invariants() {
    for slip in SLIPS {
        assert_refuted(slip, None);
    }
}
