//! The general proof.

use bulkhead_proof::kernel_model;
use picore::prove::{Obligation, Options, Outcome, Solver, Theorem, Verdict, prove};

#[test]
fn z3_and_cvc5_both_prove_every_obligation() {
    let [z3, cvc5] = [Solver::Z3, Solver::Cvc5].map(|solver| {
        let proof = prove(kernel_model(), &Options { solver, ..Options::default() }).unwrap();
        if let Some(Obligation { rule, event, outcome, .. }) = proof.failures().next() {
            let event = event.as_deref().unwrap_or("the system");
            panic!("{rule} of {event}, by {solver:?}: {outcome:?}");
        }
        assert!(matches!(proof.verdict, Verdict::Proved(Theorem::Stepwise)));
        proof.obligations.into_iter().map(|it| (it.event, it.rule, it.place)).collect::<Vec<_>>()
    });
    assert_eq!(z3, cvc5);
}

#[test]
fn each_axiom_is_needed() {
    let needed_by = [
        ("own_ports", "Get_Queuing_Port_Status"),
        ("own_vcpus", "Signal_Vcpu"),
        ("own_irqs", "Enable_Interrupt"),
        ("own_regions", "Resume"),
        ("own_devices", "Access_Device"),
        ("own_rights", "Get_State_Of"),
        ("own_pcie_devices", "Enable_Dma"),
        ("devices_have_their_owners_rights", "Transfer"),
        ("sharing_the_stray_queue_is_allowed", "Transfer"),
        ("channels_have_room", "Receive_Queuing_Message"),
        ("messages_are_allowed", "Write_Sampling_Message"),
        ("back_pressure_is_allowed", "Clear_Queuing_Port"),
        ("sharing_is_allowed", "Compute"),
        ("schedule_switches_are_allowed", "Set_Module_Schedule"),
        ("orders_are_allowed", "Set_Mode_Of"),
        ("watching_is_allowed", "Enter_Normal_Mode"),
        ("module_actions_are_allowed", "Raise_Error"),
    ];
    assert_eq!(needed_by.len(), kernel_model().axioms.len());
    for (label, event) in needed_by {
        let mut model = kernel_model().clone();
        model.axioms.retain(|axiom| axiom.label.as_deref() != Some(label));
        let only_events = Some(vec![event.to_owned()]);
        let proof = prove(&model, &Options { only_events, ..Options::default() }).unwrap();
        let is_refuted = proof.failures().any(|it| matches!(it.outcome, Outcome::Refuted(_)));
        assert!(is_refuted, "{event} does without {label}");
    }
}
