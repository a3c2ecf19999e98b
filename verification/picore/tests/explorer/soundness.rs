//! Models written to fool the prover, with what the random ones lack.

use picore::prove::{Options, Verdict};

use crate::comparison::confirm;
use crate::{model, quickly, verify};

/// Each has gaps, `?`, and two ways to fill them, with `|` between the pieces. The first model is
/// true and proved. The explorer refutes the second, and so must the prover.
const TRAPS: &[[&str; 3]] = &[
    // A read outside a map's keys gives the first value, whatever was written there.
    ["VAR m: 0..1 -> bool  INVARIANT m[5 := true][5] = ?  EVENT E THEN SKIP END  SYSTEM E", "false", "true"],
    // A definition's parameter is not held to its range, nor is a payload until it is stored.
    ["DEF f(n: 0..1): 0..1 = n  VAR x: 0..3  INVARIANT f(x) <= ?  EVENT E THEN SKIP END  SYSTEM E", "3", "1"],
    ["RECORD R { o: option<0..1> }  VAR m: bool -> R  VAR x: 0..2
      EVENT E THEN m := [k: bool => R { o := IF k THEN some(?) ELSE none }] END  SYSTEM E", "x / 2", "x"],
    // A quantifier that is too wide to write out keeps its bounds, and captures nothing.
    ["VAR x: 0..3  EVENT E THEN SKIP END  SYSTEM E
      INVARIANT FORALL a: 0..70 :: LET p = (EXISTS b: 0..70 :: b = a + ?) IN FORALL c: 0..70 :: p OR c < x", "0", "1"],
    // Two constants may be one element of a sort, and a sort may have any number of elements.
    ["SORT S  CONST a: S  CONST b: S  AXIOM ?  VAR m: S -> 0..1 := [_: S => 0]
      EVENT E POST m[a] = 1 THEN m[a], m[b] := 1, 0 END  SYSTEM E
      INSTANCE SORT S = { one, two } CONST a = one CONST b = ? END", "a != b|two", "true|one"],
    ["SORT S  CORES S  VAR x: 0..3 := 0  AXIOM ?  RELY x' = x
      EVENT E LOCAL t: 0..3 := 0 THEN x := 1; t := x; ASSERT t = 1; x := 0 END  SYSTEM { E }
      INSTANCE SORT S = ? END", "FORALL a: S, b: S :: a = b|1", "true|2"],
    // A rely that holds of each step need not hold of two.
    ["VAR x: 0..3 := 0  CORES 0..1  EVENT Up THEN ATOM IF x < 3 THEN x := x + 1 END END END
      EVENT Watch LOCAL t: 0..3 := 0 RELY x <= x' AND x' <= x + 1 RELY x <= x' THEN t := x; ASSERT ?; SKIP END
      SYSTEM @ 0: { Up }  SYSTEM @ 1: Watch", "t <= x", "x <= t + 1"],
    // The environment can act before the first step and after the last.
    ["VAR x: 0..3 := 0  EVENT E THEN x := 2 END  SYSTEM E  SPEC RELY x' >= x POST ? END", "x >= 2", "x = 2"],
    ["VAR x: 0..1 := 0  VAR y: 0..1 := 0  INVARIANT y = 0
      EVENT E WHERE x = 0 THEN y := x END  SYSTEM E  SPEC RELY y' = y AND ? END", "x' = x", "true"],
    // An event that comes first may come again.
    ["VAR x: 0..1 := 0  EVENT E THEN x := x + 1 END  SYSTEM E?", "", "; E"],
    // A loop can run any number of times, with other cores between its turns.
    ["VAR x: 0..2 := 0  VAR y: 0..2 := 0  CORES 0..1  INVARIANT y <= ?
      EVENT Copy THEN WHILE true DO y := x END END  EVENT Set THEN x := 1; x := 2 END
      SYSTEM @ 0: Copy  SYSTEM @ 1: Set", "2", "1"],
    ["VAR x: 0..20 := 0  EVENT E POST x = 12 THEN
      ATOM WHILE x < 12 INVARIANT x <= 12 VARIANT 12 - x DO x := x + ? END END END  SYSTEM E", "1", "0"],
    // Which entries a view shows is itself seen.
    ["DOMAINS bool  VAR n: 0..2 := 0  VAR m: 0..1 -> bool := [_: 0..1 => false]
      VIEW false: FORALL i IN 0..? - 1 :: m[i]  VIEW true: n
      EVENT E(v: 0..2) DOMAIN true THEN n := v END  SYSTEM { E }", "2", "n"],
    // A key can carry the secret.
    ["DOMAINS bool  POLICY false ~> true  VAR h: 0..1  VAR m: 0..1 -> bool := [_: 0..1 => false]
      VIEW false: m  VIEW true: h  EVENT E DOMAIN false THEN m[?] := true END  SYSTEM { E }", "0", "h"],
    // A local can carry it from one domain to the next.
    ["DOMAINS 0..2  POLICY 2 ~> _  VAR cur: 0..1 := 0  VAR own: 0..1 -> 0..1  VIEW 2: cur
      VIEW d: WHERE d < 2 :: own[d]  CORES 0..1  EVENT Switch DOMAIN 2 THEN cur := ? END
      EVENT Swap DOMAIN cur LOCAL t: 0..1 := 0 RELY ? THEN t, own[cur] := own[cur], t; t, own[cur] := own[cur], t END
      SYSTEM @ 0: { Switch }  SYSTEM @ 1: { Swap }", "cur|cur' = cur", "1 - cur|true"],
    // So can the number of steps that an event takes.
    ["DOMAINS bool  VAR h: bool  VIEW true: h  VIEW false: 0
      EVENT E DOMAIN false THEN IF h THEN SKIP ELSE ? END END  SYSTEM { E }", "SKIP", "SKIP; SKIP"],
    // Branches of one length can still differ in whether they wait, there or later.
    ["DOMAINS bool  VAR h: bool  VIEW true: h  VIEW false: 0
      EVENT E DOMAIN false THEN IF h THEN SKIP ELSE AWAIT ? THEN SKIP END END END  SYSTEM { E }", "true", "false"],
    ["DOMAINS bool  VAR h: bool  VIEW true: h  VIEW false: 0  EVENT E DOMAIN false LOCAL t: 0..1 := 0
      THEN IF h THEN t := 0 ELSE t := 1 END; AWAIT ? THEN SKIP END END  SYSTEM { E }", "true", "t = 1"],
    // The last statement of a loop is not the event's last step, so it has to keep the domain.
    ["DOMAINS bool  POLICY false ~> true  VAR mode: bool := false  VAR h: bool  VIEW _: mode  VIEW true: h
      EVENT E DOMAIN mode THEN WHILE NOT mode OR h DO mode := ? END END  SYSTEM E", "mode", "true"],
    // Widened views cover every event's domain, and have to meet SCE as well as LRE.
    ["ENUM D = High | Picker | Helper(0..1) | Low  DOMAINS D  POLICY Picker ~> Helper(_), Helper(_) ~> Low
      VAR h: 0..1  VAR cur: 0..1 := 0  VAR l: 0..1 := 0  VIEW High: h  VIEW Low: l
      EVENT Pick DOMAIN Picker THEN cur := ? END  EVENT Copy DOMAIN Helper(cur) THEN l := cur END
      EVENT Rest DOMAIN Low THEN SKIP END  SYSTEM { Pick, Copy, Rest }", "1", "h"],
];

fn fill(template: &str, pieces: &str) -> String {
    pieces.split('|').fold(template.into(), |text, piece| text.replacen('?', piece, 1))
}

#[test]
fn the_prover_tells_each_true_model_from_its_false_twin() {
    for [template, right, wrong] in TRAPS {
        let source = fill(template, right);
        let Verdict::Proved(theorem) = verify(&model(&source), &quickly()).verdict else {
            panic!("not proved:\n{source}");
        };
        assert_eq!(confirm(&model(&source), theorem).err(), None, "{source}");
        let source = fill(template, wrong);
        assert!(confirm(&model(&source), theorem).is_err(), "not false:\n{source}");
        assert_eq!(verify(&model(&source), &quickly()).verdict, Verdict::Refuted, "{source}");
    }
}

#[test]
fn an_event_cannot_wait_in_one_domain_on_what_it_read_in_another() {
    for body in [
        "t := own[cur]; AWAIT t = 1 THEN SKIP END",
        "IF own[cur] = 1 THEN SKIP ELSE AWAIT false THEN SKIP END END",
    ] {
        let model = model(&format!(
            "DOMAINS 0..2  POLICY 2 ~> _  VAR cur: 0..1 := 0  VAR own: 0..1 -> 0..1
             VIEW 2: cur  VIEW d: WHERE d < 2 :: own[d]  CORES 0..1
             EVENT Switch DOMAIN 2 THEN cur := 1 - cur END
             EVENT Wait DOMAIN cur LOCAL t: 0..1 := 0 THEN {body} END
             SYSTEM @ 0: {{ Switch }}  SYSTEM @ 1: {{ Wait }}"
        ));
        assert_eq!(verify(&model, &quickly()).verdict, Verdict::Refuted, "{body}");
    }
}

#[test]
fn an_instance_outside_its_types_proves_nothing() {
    let model = model(
        "CONST c: 0..1  INVARIANT false  EVENT E THEN SKIP END  SYSTEM E  INSTANCE CONST c = 5 END",
    );
    assert_eq!(
        verify(&model, &Options { on_instance: true, ..quickly() }).verdict,
        Verdict::Vacuous
    );
}

#[test]
fn a_core_or_a_domain_that_does_not_exist_cannot_be_named() {
    for rest in [
        "SYSTEM @ 2: E",
        "SYSTEM E RELY @ 2: true",
        "SYSTEM E VIEW P(2): 0",
        "SYSTEM E POLICY _ ~> P(2)",
    ] {
        let source = format!(
            "ENUM D = P(0..1)  DOMAINS D  VIEW _: 0  CORES 0..1  EVENT E DOMAIN P(0) THEN SKIP END {rest}"
        );
        assert_eq!(picore::parse(&source).unwrap_err().message, "2 is outside `0..1`");
    }
}
