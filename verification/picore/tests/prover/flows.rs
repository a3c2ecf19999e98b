//! The unwinding conditions, and the theorem that each model earns.

use picore::prove::{Form, Group, Options, Outcome, Rule, Solver, Theorem, Value, Verdict};

use crate::{CASE_STUDY, assert_breaks, assert_earns, options, prove_with, with};

/// Two cores run the events. `l` is public and `h` is secret.
fn levels(events: &str, names: &str) -> String {
    format!(
        "ENUM Level = Low | High  VAR h: 0..1  VAR l: 0..1  VAR mode: Level := Low
         DOMAINS Level  POLICY Low ~> High  VIEW Low: l, mode  VIEW High: h, l, mode
         CORES 0..1  {events}  SYSTEM {{ {names} }}"
    )
}

fn low(body: &str) -> String {
    levels(&format!("EVENT E DOMAIN Low LOCAL t: 0..1 := 0 THEN {body} END"), "E")
}

fn variant(name: &str) -> Option<Value> {
    Some(Value::Variant(name.into(), Vec::new()))
}

#[test]
fn the_case_study_holds_for_every_configuration() {
    for solver in [Solver::Z3, Solver::Cvc5] {
        let proof = prove_with(CASE_STUDY, &Options { solver, ..Options::default() });
        assert_eq!(proof.verdict, Verdict::Proved(Theorem::Noninfluence), "{solver}");
    }
}

#[test]
fn a_leak_under_quantified_axioms_has_values_with_or_without_an_instance() {
    let leaky = with(CASE_STUDY, "= port) AND p2p[port] = cur[c2s[k]] THEN", "= port) THEN");
    let open = leaky.split("INSTANCE").next().unwrap();
    for solver in [Solver::Z3, Solver::Cvc5] {
        for (source, partition) in [(&*leaky, "control"), (open, "Partition#")] {
            let proof = prove_with(source, &Options { solver, ..options() });
            let leak = proof.failures().find(|it| it.rule == Rule::Lre).unwrap();
            let Outcome::Refuted(values) = &leak.outcome else { panic!("{leak:?}") };
            let [acting, observer] = ["acting", "observer"].map(|it| values.get(Group::Domain, it));
            assert!(acting.unwrap().to_string().contains(partition), "{values}");
            assert_ne!(acting, observer);
            assert_ne!(values.get(Group::Before, "schan"), values.get(Group::After, "schan"));
        }
    }
}

#[test]
fn a_proof_can_be_held_to_the_instance_or_to_some_of_the_model() {
    let source = with(CASE_STUDY, "EXISTS c: Channel :: sends(p, c) AND receives(q, c)", "true");
    let source = with(
        &source,
        "WHERE true\n",
        "WHERE EXISTS c: Channel :: sends(p, c) AND FORALL d: Channel :: c = d\n",
    );
    let verdict = |options| prove_with(&source, &options).verdict;
    assert_eq!(verdict(options()), Verdict::Refuted);
    assert_eq!(
        verdict(Options { on_instance: true, ..options() }),
        Verdict::Proved(Theorem::Noninfluence)
    );
    let only_events = Some(vec!["Schedule".into()]);
    assert_eq!(verdict(Options { only_events, ..options() }), Verdict::Partial);
    assert_eq!(
        verdict(Options { only_rules: Some(vec![Rule::Par]), ..options() }),
        Verdict::Partial
    );
}

#[test]
fn oc_needs_observations_to_follow_from_views() {
    let model = with(&low("l := 1"), "CORES", "OBSERVE Low: l + 1  OBSERVE High: h * l  CORES");
    assert_earns(&model, Theorem::Noninfluence);
    let values = assert_breaks(&with(&model, "l + 1", "l + h"), &[Rule::Oc]);
    assert_eq!(values.get(Group::Domain, "observer").cloned(), variant("Low"));
}

#[test]
fn lre_follows_the_policy() {
    assert_earns(&low("h := l"), Theorem::Noninfluence);
    let values = assert_breaks(&levels("EVENT E DOMAIN High THEN l := 1 END", "E"), &[Rule::Lre]);
    assert_eq!(values.get(Group::Domain, "acting").cloned(), variant("High"));
    assert_eq!(values.get(Group::Before, "l"), Some(&Value::Int(0)));
}

#[test]
fn what_a_view_shows_is_part_of_the_view() {
    let model = levels("EVENT E DOMAIN High THEN h := 1 END", "E");
    for item in ["WHERE h = 1 :: 0", "FORALL i IN 0..h :: 0"] {
        assert_breaks(&with(&model, "Low: l", &format!("Low: {item}, l")), &[Rule::Lre]);
    }
}

#[test]
fn sce_finds_direct_and_indirect_flows() {
    let values = assert_breaks(&low("l := h"), &[Rule::SceAtomic]);
    assert_eq!(values.get(Group::Before, "l"), values.get(Group::OtherBefore, "l"));
    assert_ne!(values.get(Group::After, "l"), values.get(Group::OtherAfter, "l"));
    assert_breaks(&low("NONDT n: 0..1 WHERE true THEN l := n END"), &[Rule::SceAtomic]);
    for body in ["SKIP; l := h", "t := h; l := t", "WHILE h = 1 DO SKIP END; l := 1"] {
        assert_breaks(&low(body), &[Rule::SceStepwise]);
    }
}

#[test]
fn a_local_is_seen_even_after_the_last_step() {
    assert_breaks(&low("t := h"), &[Rule::SceAtomic]);
    assert_earns(&low("t := l"), Theorem::Noninfluence);
}

#[test]
fn the_theorem_depends_on_the_form() {
    assert_earns(&low("l := 1; l := 1"), Theorem::Noninfluence);
    for body in ["SKIP; l := 1", "t := l; l := 1 - t"] {
        assert_earns(&low(body), Theorem::Stepwise);
        let atomic = prove_with(&low(body), &Options { form: Form::Atomic, ..options() });
        assert!(atomic.failures().all(|it| it.rule == Rule::SceAtomic));
        assert_eq!(atomic.verdict, Verdict::Refuted);
    }
}

#[test]
fn neither_form_accepts_what_the_unsound_repairs_do() {
    for body in ["IF h = 1 THEN l := 1 END", "IF h = 1 THEN l := 1 ELSE l := 0 END"] {
        assert_breaks(&low(body), &[Rule::SceStepwise]);
        let verdict = |form| prove_with(&low(body), &Options { form, ..options() }).verdict;
        assert_eq!(verdict(Form::Atomic), Verdict::Refuted);
    }
}

#[test]
fn an_event_of_several_steps_keeps_its_domain() {
    let switch = "EVENT Switch(to: Level) DOMAIN Low THEN mode := to END";
    let model =
        |body: &str| levels(&format!("{switch} EVENT E DOMAIN mode THEN {body} END"), "Switch, E");
    assert_earns(&model("h := 1"), Theorem::Noninfluence);
    assert_earns(&model("h := 1; h := 1"), Theorem::Noninfluence);
    assert_breaks(&model("SKIP; h := 1"), &[Rule::SceStepwise]);

    let alone = |body| {
        with(
            &levels(&format!("EVENT E DOMAIN mode WHERE mode = Low THEN {body} END"), "E"),
            "0..1  EVENT",
            "0..0 EVENT",
        )
    };
    assert_earns(&alone("SKIP; mode := High"), Theorem::Stepwise);
    assert_breaks(&alone("SKIP; mode := High; SKIP"), &[Rule::SceStepwise]);
}

#[test]
fn the_forms_mix_to_the_weaker_theorem() {
    let events = "EVENT Switch(to: Level) DOMAIN Low THEN mode := to END
        EVENT Atomic DOMAIN mode THEN h := 1 END  EVENT Slow DOMAIN Low THEN SKIP; l := 1 END";
    assert_earns(&levels(events, "Switch, Atomic, Slow"), Theorem::Stepwise);
}

#[test]
fn a_local_cannot_carry_a_secret_across_a_change_of_domain() {
    let events = "EVENT Switch(to: Level) DOMAIN Low THEN mode := to END
        EVENT E DOMAIN mode LOCAL t: 0..1 := 0 THEN
          WHILE true DO ATOM IF mode = High THEN t := h ELSE l := t END END END
        END";
    assert_breaks(&levels(events, "Switch, E"), &[Rule::SceStepwise]);
}

#[test]
fn blocking_is_a_channel() {
    let guarded = |guard| levels(&format!("EVENT E DOMAIN Low WHERE {guard} THEN l := 1 END"), "E");
    assert_earns(&guarded("l = 0"), Theorem::Noninfluence);
    assert_breaks(&guarded("h = 1"), &[Rule::Enabledness]);
    assert_earns(&low("AWAIT l = 0 THEN l := 1 END"), Theorem::Noninfluence);
    assert_breaks(&low("AWAIT h = 1 THEN l := 1 END"), &[Rule::Enabledness]);
}

#[test]
fn a_secret_may_pick_a_domain_only_if_it_may_reach_that_domain_directly() {
    let model = |policy: &str, view: &str| {
        format!(
            "ENUM Level = High | Guard | Helper(0..1) | Low  VAR h: 0..1  VAR l: 0..1 := 0
             DOMAINS Level  POLICY Helper(_) ~> Low, {policy}  VIEW High: h  VIEW Low: l  {view}
             EVENT Copy DOMAIN Helper(h) THEN l := h END  SYSTEM {{ Copy }}"
        )
    };
    assert_earns(&model("High ~> Helper(_)", ""), Theorem::Noninfluence);
    assert_earns(&model("High ~> Guard", "VIEW Helper(n): h = n"), Theorem::Noninfluence);
    let values = assert_breaks(&model("High ~> Guard", ""), &[Rule::Domain]);
    assert_ne!(values.get(Group::Before, "h"), values.get(Group::OtherBefore, "h"));
    assert_breaks(&model("High ~> Guard, Guard ~> Helper(_)", "VIEW Guard: h"), &[Rule::Domain]);
}

#[test]
fn a_domain_that_no_view_decides_has_to_change_only_as_the_policy_allows() {
    let model = "ENUM Level = Boss | Scheduler | P(0..1)  DOMAINS Level  CORES 0..1
        POLICY Boss ~> Scheduler, Scheduler ~> P(_)
        VAR wanted: 0..1 := 0  VAR cur: 0..1 -> 0..1 := [k: 0..1 => k]  VAR own: 0..1 -> 0..1
        VIEW Scheduler: wanted, cur  VIEW P(p): own[p]  RELY @ k: cur'[k] = cur[k]
        EVENT Ask(p: 0..1) DOMAIN Boss THEN wanted := p END
        EVENT Schedule @ k DOMAIN Scheduler THEN cur[k] := wanted END
        EVENT Work(v: 0..1, flip: bool) @ k DOMAIN LET p = cur[k] IN P(IF flip THEN 1 - p ELSE p)
          THEN own[IF flip THEN 1 - cur[k] ELSE cur[k]] := v END
        SYSTEM { Ask, Schedule, Work }";
    for solver in [Solver::Z3, Solver::Cvc5] {
        let proof = prove_with(model, &Options { solver, ..options() });
        assert_eq!(proof.verdict, Verdict::Proved(Theorem::Noninfluence), "{solver}");
    }
    for (old, new) in [
        ("DOMAIN Boss THEN wanted := p", "@ k DOMAIN Boss THEN cur[k] := p"),
        (" := [k: 0..1 => k]", ""),
    ] {
        assert_breaks(&with(model, old, new), &[Rule::Domain]);
    }
}

#[test]
fn an_event_that_changes_hands_has_to_suit_every_domain() {
    let model = |body: &str| {
        let events = format!(
            "EVENT Switch(to: Level) DOMAIN Low THEN mode := to END
             EVENT E(v: 0..1) DOMAIN mode THEN {body} END"
        );
        levels(&events, "Switch, E")
    };
    assert_earns(&model("h := v"), Theorem::Noninfluence);
    assert_breaks(&model("l := IF mode = Low THEN v ELSE l"), &[Rule::Domain]);
    assert_breaks(&model("AWAIT mode = Low OR h = 1 THEN SKIP END"), &[Rule::Domain]);
    let with_local = |body| with(&model(body), "mode THEN", "mode LOCAL t: 0..1 := 0 THEN");
    assert_earns(&with_local("t := v"), Theorem::Noninfluence);
    assert_breaks(&with_local("t := IF mode = High THEN h ELSE 0"), &[Rule::Domain]);
}

#[test]
fn an_environment_has_to_be_unseen() {
    let model = with(&low("l := 1"), "VAR l", "VAR noise: int  VAR l");
    let model = model + " SPEC RELY h' = h AND l' = l AND mode' = mode END";
    assert_earns(&model, Theorem::Noninfluence);
    assert_breaks(&with(&model, "l' = l", "l' = h"), &[Rule::Lre]);
}

#[test]
fn a_domain_has_to_be_in_range_even_where_the_guard_is_false() {
    let model = "VAR x: 0..1  DOMAINS 0..1  VIEW _: x
        EVENT E(n: 0..1) DOMAIN n WHERE n < 2 THEN SKIP END SYSTEM { E }";
    assert_earns(model, Theorem::Noninfluence);
    assert_breaks(&with(model, "n: 0..1", "n: 0..2"), &[Rule::BasicEvt]);
}
