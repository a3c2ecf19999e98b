//! Claims, deadlock, limits and the runs that are printed.

use picore::explore::{Options, Property, Verdict};
use picore::semantics::Cause;

use crate::{explore, explore_with, model};

/// Each failure, as `property after N steps: message`.
fn failures(source: &str) -> Vec<String> {
    let describe = |(property, verdict): (Property, Verdict)| match verdict {
        Verdict::Holds => None,
        Verdict::Fails(found) => {
            Some(format!("{property} after {}: {}", found.runs[0].steps.len(), found.message))
        }
        Verdict::Undecided(why) => Some(format!("{property} undecided: {}", why.message)),
    };
    explore(&model(source)).verdicts.into_iter().filter_map(describe).collect()
}

#[test]
fn each_kind_of_claim_fails_after_the_shortest_run() {
    let counter = |clauses: &str, body: &str, rest: &str| {
        failures(&format!(
            "VAR x: 0..3 := 0  CORES 0..1
             EVENT Up {clauses} THEN x := (x + 1) % 4 {body} END
             SYSTEM {{ Up }} {rest}"
        ))
    };
    assert_eq!(counter("GUARANTEE x' = (x + 1) % 4", "", "INVARIANT x < 4"), [""; 0]);
    for (clauses, body, rest, failure) in [
        (
            "",
            "",
            "INVARIANT low: FORALL i: 2..3 :: x != i",
            "invariants after 4: the invariant `low` is false at i = 2",
        ),
        ("", "; ASSERT x != 2", "", "assertions after 4: this assertion is false"),
        ("PRE x = 0", "", "", "specifications after 2: this precondition is false"),
        ("POST x > 0", "", "", "specifications after 8: this postcondition is false"),
        ("GUARANTEE x' > x", "", "", "specifications after 8: this guarantee is false"),
        ("RELY x' = x", "", "", "specifications after 3: this rely is false"),
        ("", "", "RELY @ 1: x' = x", "specifications after 2: this rely is false"),
        ("", "", "SPEC GUARANTEE x' < 3 END", "specifications after 6: this guarantee is false"),
        (
            "",
            "",
            "INVARIANT x < 3 SPEC RELY x' >= x END",
            "invariants after 1: this invariant is false",
        ),
        ("", "; x := x + 2", "", "fault_freedom after 5: in `x`, the value 4 is outside `0..3`"),
    ] {
        assert_eq!(counter(clauses, body, rest), [failure]);
    }
    assert_eq!(
        counter("", "", "INVARIANT FORALL i: int :: i + x >= i"),
        ["invariants undecided: `i` can be any `int`, and those are endless"]
    );
}

#[test]
fn an_assertion_has_to_last_until_the_next_step_on_the_branch_that_made_it() {
    let waiting = |test: &str| {
        failures(&format!(
            "VAR x: bool := false  CORES 0..1  EVENT Set THEN x := true END
             EVENT Wait THEN IF {test} THEN x := false; ASSERT NOT x ELSE SKIP END; SKIP END
             SYSTEM @ 0: Set  SYSTEM @ 1: Wait"
        ))
    };
    assert_eq!(waiting("false"), [""; 0]);
    assert_eq!(waiting("true"), ["assertions after 5: this assertion is false"]);
}

#[test]
fn a_domain_outside_its_type_is_a_fault() {
    let source = "VAR x: 0..2 := 0  DOMAINS 0..1  POLICY _ ~> _  VIEW _: x
                  EVENT Up DOMAIN x THEN x := x + 1 END  SYSTEM { Up }";
    assert_eq!(failures(source), ["fault_freedom after 5: the domain 2 is outside `0..1`"]);
}

#[test]
fn a_deadlock_is_found_even_while_another_core_runs_on() {
    let locks = |second: &str| {
        failures(&format!(
            "VAR held: 0..1 -> bool := [_: 0..1 => false]  CORES 0..2
             EVENT Both(first: 0..1) @ k WHERE first = {second} THEN
               AWAIT NOT held[first] THEN held[first] := true END;
               AWAIT NOT held[1 - first] THEN held[1 - first] := true END;
               held := [_: 0..1 => false]
             END
             EVENT Spin THEN SKIP END
             SYSTEM @ 2: {{ Spin }}  SYSTEM {{ Both }}"
        ))
    };
    assert_eq!(locks("0"), [""; 0]);
    assert_eq!(locks("k"), ["deadlock_freedom after 4: core 0 waits here for ever"]);
}

#[test]
fn a_system_that_ends_or_that_the_environment_releases_is_not_deadlocked() {
    let gate = "VAR open: bool := false  EVENT Pass WHERE open THEN SKIP END  SYSTEM Pass";
    let stopped =
        "deadlock_freedom after 0: no core can ever act again, and the system has not ended";
    assert_eq!(failures(gate), [stopped]);
    assert_eq!(failures(&format!("{gate} SPEC RELY open' END")), [""; 0]);
}

const ENDLESS: &str = "
    ENUM Level = Low | High
    VAR h: int := 0  VAR l: int := 0
    DOMAINS Level  POLICY Low ~> High  VIEW Low: l  VIEW High: h, l
    EVENT Count DOMAIN High THEN h := h + 1 END
    EVENT Work DOMAIN Low THEN l := 0 END
    SYSTEM { Count, Work }";

#[test]
fn a_limit_never_passes_for_a_proof_and_never_hides_a_leak_within_it() {
    let states = Options { max_states: 200, ..Options::default() };
    let memory = Options { max_bytes: 1 << 20, ..Options::default() };
    for (options, why) in [(states, "200 states"), (memory, "1 MiB")] {
        let report = explore_with(&model(ENDLESS), &options).unwrap();
        assert!(report.configurations <= options.max_states as usize);
        for verdict in report.verdicts.values() {
            let Verdict::Undecided(halt) = verdict else { panic!("{verdict:?}") };
            assert_eq!(halt.message, format!("stopped at the limit of {why}"));
        }
        let leaking = model(&ENDLESS.replace("THEN l := 0", "THEN l := h"));
        let verdicts = explore_with(&leaking, &options).unwrap().verdicts;
        assert!(Property::STRONGEST_FIRST.iter().all(|it| verdicts[it].counterexample().is_some()));
    }
}

#[test]
fn a_leak_is_found_however_long_its_run() {
    let source =
        ENDLESS.replace("h + 1", "(h + 1) % 101").replace("THEN l := 0", "THEN l := h / 100");
    let options = Options { properties: vec![Property::Noninterference], ..Options::default() };
    let report = explore_with(&model(&source), &options).unwrap();
    let found = report.verdicts[&Property::Noninterference].counterexample().unwrap();
    assert_eq!(found.runs[0].steps.len(), 2 * 100 + 2);
}

#[test]
fn two_runs_are_printed_side_by_side() {
    let source = include_str!("../../../../examples/models/flows/assignment.pic");
    let report = explore(&model(source));
    let expected = " initial | h = 0, l = 0                       | h = 0, l = 0
       1 | Keep(1)@0 in High occurs           | (purged)
       2 | Work@1 in Low occurs               | Work@1 in Low occurs
       3 | Keep(1)@0 in High, line 16: h := 1 | (purged)
       4 | Work@1 in Low, line 18: l := 1     | Work@1 in Low, line 18
observes | l = 1                              | l = 0
";
    let found = report.verdicts[&Property::Noninterference].counterexample().unwrap();
    assert_eq!(found.to_string(), expected);
}

#[test]
fn a_model_that_cannot_be_explored_is_refused_with_the_reason() {
    for (declarations, cause, message) in [
        ("SORT S", Cause::Misuse, "the model leaves `S` open and has no `INSTANCE`"),
        (
            "VAR x: int",
            Cause::Infinite,
            "at the start, `x` can be any `int`, and those are endless",
        ),
        ("AXIOM odd: 1 = 2", Cause::Misuse, "the instance breaks the axiom `odd`"),
        (
            "VAR x: bool SPEC PRE x AND NOT x END",
            Cause::Misuse,
            "no initial state meets the precondition",
        ),
    ] {
        let model = model(&format!("{declarations} EVENT E THEN SKIP END SYSTEM E"));
        let halt = explore_with(&model, &Options::default()).unwrap_err();
        assert_eq!((halt.cause, &*halt.message), (cause, message));
    }
}
