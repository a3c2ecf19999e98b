//! Each rely-guarantee rule proves a right model, and refutes it after one change.

use picore::prove::{Group, Options, Rule, Theorem, Value, Verdict};

use crate::{assert_breaks, assert_earns, prove, prove_with, with};

#[track_caller]
fn assert_needs(model: &str, changes: &[(&str, &str, Rule)]) {
    assert_earns(model, Theorem::Specification);
    for (old, new, rule) in changes {
        assert_breaks(&with(model, old, new), &[*rule]);
    }
}

#[test]
fn basic_checks_the_guarantee_and_each_range() {
    let model = "RECORD R { n: 0..3 }  VAR x: 0..3 := 0  VAR m: 0..3 -> R
        EVENT E GUARANTEE x' >= x THEN x, m[x].n := IF x < 3 THEN x + 1 ELSE 3, x END SYSTEM { E }";
    let changes = [
        ("ELSE 3", "ELSE 2", Rule::Basic),
        ("ELSE 3", "ELSE 4", Rule::Basic),
        ("m[x]", "m[x + 1]", Rule::Basic),
        ("3, x END", "3, x - 1 END", Rule::Basic),
        (":= 0", ":= 4", Rule::Basic),
    ];
    assert_needs(model, &changes);
}

#[test]
fn a_failure_has_its_place_and_its_values() {
    let model = "VAR x: 0..3\nEVENT Add(n: 0..1) THEN\n  x := x + n\nEND SYSTEM { Add }";
    let values = assert_breaks(model, &[Rule::Basic]);
    assert_eq!(values.get(Group::Before, "x"), Some(&Value::Int(3)));
    assert_eq!(values.get(Group::Event, "n"), Some(&Value::Int(1)));
    let proof = prove(model);
    let failure = proof.failures().next().unwrap();
    assert_eq!((failure.event.as_deref(), failure.place.to_string()), (Some("Add"), "3:3".into()));
}

#[test]
fn assignments_read_the_old_state_and_store_from_left_to_right() {
    let model = "VAR x: int := 1  VAR y: int := 2  VAR m: int -> int
        EVENT E THEN x, y, m[x], m[1] := y, x, 7, 8 END
        SYSTEM E  SPEC POST x = 2 AND y = 1 AND m[1] = 8 END";
    assert_needs(model, &[("m[1] = 8", "m[1] = 7", Rule::Conseq)]);
}

#[test]
fn seq_and_cond_carry_what_is_known() {
    let model = "VAR x: int  VAR y: int
        EVENT E THEN IF x < 0 THEN y := 0 - x ELSE y := x END; ASSERT y >= 0; SKIP END SYSTEM E";
    assert_needs(model, &[("0 - x", "x", Rule::Seq), ("y := x", "y := x - 1", Rule::Seq)]);
}

#[test]
fn a_test_is_a_step_that_has_to_meet_the_guarantee() {
    let model = "VAR x: int := 0
        EVENT E GUARANTEE x = 1 ==> x' = 2 THEN x := 1; IF true THEN x := 2 ELSE x := 2 END END
        SYSTEM E";
    assert_breaks(model, &[Rule::Cond]);
}

#[test]
fn while_needs_its_invariant_on_entry_and_after_the_body() {
    let model = "VAR x: int := 0
        EVENT E THEN WHILE x < 2 INVARIANT x <= 2 DO x := x + 1 END END
        SYSTEM E  SPEC POST x = 2 END";
    let changes = [
        (":= 0", ":= 3", Rule::While),
        ("x + 1", "x + 2", Rule::While),
        ("POST x = 2", "POST x = 1", Rule::Conseq),
        ("INVARIANT x <= 2", "", Rule::Conseq),
    ];
    assert_needs(model, &changes);
}

#[test]
fn a_loop_forgets_what_it_and_other_cores_change() {
    let model = "VAR x: int := 0  VAR y: int := 0  CORES 0..1
        RELY @ 0: x' = x AND (x = 0 ==> y' = y)
        EVENT A LOCAL n: int := 0 THEN
          WHILE n < 2 DO n := n + 1 END; ASSERT y = 0; SKIP
        END
        EVENT B THEN AWAIT x != 0 THEN y := 1 END END
        SYSTEM @ 0: A  SYSTEM @ 1: B";
    assert_earns(model, Theorem::Specification);
    assert_breaks(&with(model, "y = 0; SKIP", "n = 0; SKIP"), &[Rule::Seq]);
    let opens = with(model, "n := n + 1", "x := 1; x := 0; n := n + 1");
    assert_breaks(&opens, &[Rule::Seq, Rule::Stability]);
}

#[test]
fn a_loop_in_an_atomic_step_has_to_end() {
    let model = "VAR x: 0..100
        EVENT E POST x = 0 THEN ATOM WHILE x > 0 VARIANT x DO x := x - 1 END END END SYSTEM E";
    let changes = [
        ("x - 1", "x", Rule::While),
        ("VARIANT x", "VARIANT x - 2", Rule::While),
        ("VARIANT x", "", Rule::While),
    ];
    assert_needs(model, &changes);
    let unrolled = with(&with(model, "VARIANT x", ""), "100", "8");
    assert_needs(&unrolled, &[("0..8", "0..9", Rule::While)]);
}

#[test]
fn await_is_one_step_from_its_condition() {
    let model = "VAR x: int  CORES 0..1
        EVENT E GUARANTEE x' = x OR x' > 0 THEN AWAIT x > 5 THEN x := x - 9; x := x + 4 END END
        SYSTEM { E }";
    assert_needs(model, &[("x > 5", "x > 4", Rule::Await)]);
}

#[test]
fn nondt_needs_a_choice_and_covers_every_one() {
    let model = "VAR x: 0..5
        EVENT E GUARANTEE x' >= x THEN NONDT n IN 0..5 WHERE n >= x THEN x := n END END SYSTEM { E }";
    assert_needs(model, &[("n >= x", "n > x", Rule::Nondt), ("n >= x", "n >= x - 1", Rule::Nondt)]);
}

#[test]
fn basic_evt_covers_the_occurrence() {
    let model = "VAR x: int
        EVENT E(n: int) LOCAL t: 0..3 := n GUARANTEE x' >= x WHERE 0 <= n AND n < 4 THEN x := x + 1 END
        SYSTEM { E }";
    assert_needs(model, &[("n < 4", "n < 5", Rule::BasicEvt), (">= x", "> x", Rule::BasicEvt)]);
}

#[test]
fn a_guard_may_be_false_by_the_first_step() {
    let model = "VAR x: 0..1 := 0  EVENT E WHERE x = 0 THEN x := x + 1 END SYSTEM { E }";
    assert_needs(model, &[("EVENT", "CORES 0..1 EVENT", Rule::Basic)]);
}

#[test]
fn event_systems_chain_preconditions() {
    let model = "VAR x: int := 0
        EVENT Init PRE x = 0 THEN x := 2 END
        EVENT Grow PRE x > 1 THEN x := x + 1 END
        EVENT Reset PRE x > 0 THEN x := 5 END
        SYSTEM Init; { Grow, Reset }";
    let changes = [
        ("x := 2", "x := 1", Rule::EvtSeq),
        ("x := 5", "x := 1", Rule::EvtSet),
        ("int := 0", "int := 1", Rule::Par),
    ];
    assert_needs(model, &changes);
}

#[test]
fn only_a_cores_very_first_event_knows_the_initial_state() {
    let model = "VAR x: 0..1 := 0  EVENT E THEN x := x + 1 END SYSTEM E";
    let changes =
        [("SYSTEM E", "SYSTEM E; E", Rule::Basic), ("SYSTEM E", "SYSTEM E; { E }", Rule::Basic)];
    assert_needs(model, &changes);
}

const COUNTERS: &str = "CORES 0..1  VAR count: 0..1 -> int := [_: 0..1 => 0]
    RELY @ k: count'[k] = count[k]
    EVENT Count @ k PRE count[k] = 0 POST count[k] = 1 THEN count[k] := 1 END
    SYSTEM Count
    SPEC GUARANTEE count'[0] >= count[0] POST count[0] + count[1] = 2 END";

#[test]
fn par_joins_the_cores() {
    let changes = [
        ("count[k] := 1", "count := [_: 0..1 => 1]", Rule::Par),
        ("count'[0] >= count[0]", "count'[0] <= count[0]", Rule::Par),
        ("= 2 END", "= 1 END", Rule::Par),
        ("SYSTEM Count", "SYSTEM @ 0: Count", Rule::Par),
        ("POST count[k] = 1", "RELY count'[1 - k] = count[1 - k] POST count[k] = 1", Rule::Par),
        ("count[k] := 1", "count[k] := 2", Rule::Conseq),
    ];
    assert_needs(COUNTERS, &changes);
}

#[test]
fn assertions_have_to_be_stable() {
    let model = "CORES 0..1  VAR x: int := 1  RELY x' >= x
        EVENT E PRE x > 0 POST x > 1 THEN x := x + 1; ASSERT x > 1; SKIP END SYSTEM { E }";
    assert_earns(model, Theorem::Specification);
    let loose = "CORES 0..1  VAR x: int := 1  EVENT E PRE true POST true THEN x := 1; ASSERT true; x := 1 END
        SYSTEM { E }";
    let changes = [
        ("PRE true", "PRE x = 1", Rule::Stability),
        ("POST true", "POST x = 1", Rule::Stability),
        ("ASSERT true", "ASSERT x = 1", Rule::Stability),
    ];
    assert_needs(loose, &changes);
}

#[test]
fn a_rely_that_is_not_transitive_covers_one_step_only() {
    let model = "CORES 0..1  VAR x: int := 0  RELY x' >= x  RELY x' <= x + 1
        EVENT E LOCAL t: int := 0 THEN t := x; ATOM ASSERT x >= t; x := x + 1 END END SYSTEM { E }";
    assert_needs(model, &[("x >= t", "x <= t + 1", Rule::Seq)]);
}

#[test]
fn a_rely_that_is_not_reflexive_is_not_assumed() {
    let model = "VAR x: int := 0  EVENT E RELY false THEN ASSERT x = 1; SKIP END SYSTEM E";
    assert_breaks(model, &[Rule::Seq]);
}

#[test]
fn invariants_hold_at_the_start_and_between_all_steps() {
    let model = "VAR x: int := 0  VAR y: int := 0  INVARIANT x = y
        EVENT E THEN ATOM x := x + 1; y := y + 1 END END SYSTEM { E }";
    let changes = [
        ("y: int := 0", "y: int", Rule::Invariant),
        ("ATOM x := x + 1; y := y + 1 END", "x := x + 1; y := y + 1", Rule::Invariant),
    ];
    assert_needs(model, &changes);
}

#[test]
fn the_environment_is_held_to_the_invariants_and_relies() {
    let model = "VAR x: int := 0  INVARIANT x >= 0
        EVENT E RELY x' >= 0 POST x > 0 THEN x := 1 END SYSTEM E  SPEC RELY x' >= x END";
    let changes = [
        ("INVARIANT x >= 0", "INVARIANT x >= 0 AND x < 9", Rule::Invariant),
        ("RELY x' >= 0", "RELY x' = x", Rule::Par),
        ("POST x > 0", "POST x = 1", Rule::Stability),
    ];
    assert_needs(model, &changes);
}

#[test]
fn contradictions_are_not_proofs() {
    let model = "SORT S  CONST c: S -> int  AXIOM FORALL s: S :: c[s] > 0  VAR x: int := 0
        EVENT E PRE x = 0 THEN SKIP END SYSTEM E  SPEC PRE x >= 0 END";
    assert_earns(model, Theorem::Specification);
    for (old, new, statement) in [
        ("VAR", "AXIOM EXISTS s: S :: c[s] < 0 VAR", "axioms"),
        ("PRE x >= 0", "PRE x > 0", "initial state"),
        ("PRE x = 0", "PRE x < x", "precondition of `E`"),
    ] {
        let proof = prove(&with(model, old, new));
        let failures: Vec<_> = proof.failures().collect();
        assert_eq!((proof.verdict, failures.len()), (Verdict::Vacuous, 1));
        assert!(failures[0].statement.contains(statement), "{failures:?}");
    }
}

#[test]
fn an_instance_is_only_a_witness() {
    let model = "SORT S  CONST a: S  CONST b: S  VAR x: S := a  INVARIANT x = a
        EVENT E THEN x := b END SYSTEM { E }
        INSTANCE SORT S = { only } CONST a = only CONST b = only END";
    let values = assert_breaks(model, &[Rule::Invariant]);
    assert_ne!(values.get(Group::Constant, "a"), values.get(Group::Constant, "b"));
    let ill_typed = "CONST n: 0..1  EVENT E THEN SKIP END SYSTEM E  INSTANCE CONST n = 2 END";
    let proof = prove_with(ill_typed, &Options { on_instance: true, ..Options::default() });
    assert_eq!(proof.verdict, Verdict::Vacuous);
    let contradicted = with(model, "VAR", "AXIOM a != a VAR");
    assert_eq!(prove(&contradicted).verdict, Verdict::Vacuous);
}

#[test]
fn a_guarantee_outside_the_events_binds_each_that_it_selects() {
    let model = "VAR own: 0..1 -> int  VAR log: int  CORES 0..1
        EVENT Work @ j THEN own[j] := 1 END
        EVENT Note(n: int) THEN log := n END
        SYSTEM { Work, Note }
        GUARANTEE @ k: own'[1 - k] = own[1 - k]
        GUARANTEE NOT IN { Note }: log' = log
        GUARANTEE IN { Note }: as_asked: log' = log OR log' = n
        GUARANTEE NOT own'[0] = 7 OR own[0] = 7";
    let changes = [
        ("own[j]", "own[0]", Rule::Basic),
        ("own[j] := 1", "own[j] := 7", Rule::Basic),
        ("own[j] := 1", "log := 1", Rule::Basic),
        ("log := n", "log := n + 1", Rule::Basic),
        ("SYSTEM { Work,", "EVENT New THEN log := 0 END SYSTEM { New, Work,", Rule::Basic),
    ];
    assert_needs(model, &changes);
    for (old, new, complaint) in [
        ("OR own[0] = 7", "EVENT Late THEN SKIP END", "events come before any `GUARANTEE`"),
        ("NOT IN { Note }", "NOT IN { Note, Work }", "applies to no event"),
        ("NOT IN { Note }", "NOT IN { Notes }", "did you mean `Note`"),
        ("GUARANTEE IN { Note }", "GUARANTEE NOT IN { Work }", "`n`"),
    ] {
        let error = picore::parse(&with(model, old, new)).unwrap_err().to_string();
        assert!(error.contains(complaint), "{error}");
    }
}
