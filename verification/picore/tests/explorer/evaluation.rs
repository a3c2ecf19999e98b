use picore::semantics::{Cause, Halt, Instance, Value};

use crate::model;

const DECLARATIONS: &str = "
    ENUM Shape = Dot | Line(0..2) | Box(bool, bool)
    RECORD Slot { full: bool, data: 1..3 }
    DEF twice(x: int): int = LET y = x IN x + y
    DEF shifted(n: int): int -> int = [i: int => i + n]
    EVENT E THEN SKIP END
    SYSTEM E
";

fn truth(condition: &str) -> Result<bool, Halt> {
    let model = model(&format!("{DECLARATIONS} AXIOM {condition}"));
    Ok(Instance::declared(&model)?.broken_axioms()?.is_empty())
}

#[test]
fn expressions_have_their_documented_values() {
    for fact in [
        "-7 / 2 = -4 AND -7 % 2 = 1 AND 7 / -2 = -3 AND 7 % -2 = 1",
        "5 / 0 = 0 AND 5 % 0 = 5",
        "LET a = 1 IN twice(twice(a) + a) + a = 7",
        "(some(3) ?? 4) = 3",
        "MATCH Box(true, false) WITH | Box(x, true) => false | Box(x, y) => x AND NOT y | _ => false END",
        "FORALL i IN 0..3, j IN i..3 :: i <= j",
        "NOT (EXISTS i IN 1..0 :: true)",
        "EXISTS s: Shape :: s = Box(true, true)",
        "EXISTS s: option<Slot> :: s = some(Slot { full := true, data := 3 })",
        "Slot { full := true, data := 1 } { data := 2 }.data = 2",
        "[i: 0..2 => i + 1][3] = 0",
        "[_: 0..2 => Slot { full := true, data := 2 }][-1] = Slot { full := false, data := 1 }",
        "[_: 0..2 => 1][3 := 5] = [_: 0..2 => 1]",
        "[_: bool => 0][true := 1][false := 1] = [_: bool => 1]",
        "[_: bool => 0][false := 1] = [_: bool => 1][true := 0]",
        "some([_: bool => [_: bool => 0][true := 1]]) = some([_: bool => [_: bool => 1][false := 0]])",
        "[_: int => 0][5 := 1][5 := 0] = [_: int => 0]",
        "[_: int => 0][0 := 1] != [_: int => 1]",
        "LET m = shifted(2)[1 := 0] IN m[1] = 0 AND m[1000000] = 1000002",
    ] {
        assert_eq!(truth(fact), Ok(true), "{fact}");
        assert_eq!(truth(&format!("NOT ({fact})")), Ok(false), "{fact}");
    }
}

#[test]
fn what_cannot_be_worked_out_is_an_error_and_not_a_guess() {
    for (condition, cause) in [
        ("FORALL i: int :: i = i", Cause::Infinite),
        ("shifted(1) = shifted(1)", Cause::Infinite),
        ("9223372036854775807 + 1 > 0", Cause::Limit),
    ] {
        let halt = truth(condition).unwrap_err();
        assert_eq!((halt.cause, halt.place.is_some()), (cause, true), "{condition}");
    }
}

const WIRING: &str = "
    SORT Partition, Channel
    CONST source: Channel -> Partition
    CONST allowed: Partition -> bool
    AXIOM wired: FORALL c: Channel :: allowed[source[c]]
    EVENT E THEN SKIP END
    SYSTEM E
";

#[test]
fn a_large_instance_names_each_witness_of_a_broken_axiom() {
    let model = model(WIRING);
    let sources = (0..10_000).map(|c| (Value::Element(c), Value::Element(c % 5000 / 4999)));
    let instance = Instance::builder(&model)
        .sort("Partition", ["red", "black"])
        .sort("Channel", (0..10_000).map(|c| format!("c{c}")))
        .constant("source", Value::map(Value::Element(0), sources))
        .constant("allowed", Value::map(true, [(Value::Element(1), false)]))
        .build()
        .unwrap();
    let broken = instance.broken_axioms().unwrap();
    assert_eq!(broken[0].to_string(), "the instance breaks the axiom `wired` at c = c4999");
    let all = instance.witnesses(&model.axioms[0]).unwrap();
    assert_eq!(all.iter().map(|it| &*it[0].text).collect::<Vec<_>>(), ["c4999", "c9999"]);
}

#[test]
fn an_instance_that_does_not_fit_its_model_is_refused() {
    let model = model(WIRING);
    let mut builder = Instance::builder(&model);
    builder.sort("Partition", ["red"]).sort("Channel", ["c"]);
    builder.constant("allowed", Value::constant_map(true));
    assert_eq!(builder.build().unwrap_err().message, "`source` is not given");
    builder.constant("source", Value::constant_map(Value::Element(1)));
    assert!(builder.build().unwrap_err().message.contains("`source` is outside its type"));
    assert!(Instance::declared(&model).unwrap_err().message.contains("no `INSTANCE`"));
}
