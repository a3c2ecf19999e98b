use picore::semantics::{Cause, Instance, Progress, StateMachine, Value};

use crate::model;

const STORE: &str = "
    VAR lock: bool := false
    VAR cells: int -> int := [_: int => 0]
    CORES 0..1
    EVENT Boot THEN SKIP END
    EVENT Add(at: int, amount: int) LOCAL total: int := -1
    WHERE amount > 0 THEN
      AWAIT NOT lock THEN lock := true END;
      NONDT bonus: int WHERE bonus >= 0 THEN cells[at] := cells[at] + amount + bonus END;
      total, lock := cells[at], false
    END
    SYSTEM Boot; { Add }
";

#[test]
fn chosen_actions_run_a_model_with_unbounded_types() {
    let model = model(STORE);
    let instance = Instance::declared(&model).unwrap();
    let machine = StateMachine::new(&instance).unwrap();
    let now = &mut machine.start().unwrap();
    let arguments = [Value::Int(1 << 40), Value::Int(7)];
    assert_eq!(machine.occur(now, 0, "Add", &arguments).unwrap_err().cause, Cause::Misuse);
    for core in 0..2 {
        assert_eq!(machine.occur(now, core, "Boot", &[]), Ok(true));
        assert!(matches!(machine.finish(now, core), Ok(Progress::Ended(_))));
        assert_eq!(machine.occur(now, core, "Add", &[0.into(), 0.into()]), Ok(false));
        assert_eq!(machine.occur(now, core, "Add", &arguments), Ok(true));
    }
    assert_eq!(machine.step(now, 0, &[]), Ok(Progress::Running));
    assert_eq!(machine.step(now, 1, &[]), Ok(Progress::Blocked));

    let before = now.clone();
    assert_eq!(machine.step(now, 0, &[]).unwrap_err().cause, Cause::Infinite);
    assert_eq!(machine.step(now, 0, &[Value::Int(-1)]).unwrap_err().cause, Cause::Misuse);
    assert_eq!(*now, before);
    assert_eq!(machine.step(now, 0, &[Value::Int(100)]), Ok(Progress::Running));
    let Ok(Progress::Ended(ended)) = machine.step(now, 0, &[]) else { panic!("it has ended") };
    assert_eq!(machine.local(&ended, "total"), Ok(&Value::Int(107)));
    let cells = machine.variable(now, "cells").unwrap();
    assert_eq!(instance.entry(cells, &arguments[0]), Ok(Value::Int(107)));

    machine.set_variable(now, "lock", true.into()).unwrap();
    assert_eq!(machine.step(now, 1, &[]), Ok(Progress::Blocked));
    assert!(machine.set_variable(now, "lock", 1.into()).is_err());
}

/// The values of `x` after the body's first step, or the fault.
fn outcomes(body: &str) -> Result<Vec<i64>, String> {
    let declarations = "VAR x: 0..9 := 0  VAR m: 0..1 -> 0..1 := [_: 0..1 => 0]";
    let model = model(&format!("{declarations} EVENT E THEN {body} END SYSTEM E"));
    let instance = Instance::declared(&model).unwrap();
    let machine = StateMachine::new(&instance).unwrap();
    let mut now = machine.start().unwrap();
    machine.occur(&mut now, 0, "E", &[]).unwrap();
    let mut values = Vec::new();
    let visited = machine.attempts(&now, |attempt| {
        let next = attempt.successors?.into_iter();
        values.extend(next.map(|it| it.configuration.state[0].as_int().unwrap()));
        Ok(())
    });
    visited.map(|()| values).map_err(|halt| halt.message)
}

#[test]
fn an_atomic_step_has_every_outcome() {
    let nested =
        "NONDT a: 0..2 WHERE a != 1 THEN NONDT b IN 0..a WHERE true THEN x := a + b END END";
    assert_eq!(outcomes(nested), Ok(vec![0, 2, 3, 4]));
    assert_eq!(outcomes("ATOM WHILE x < 5 DO LET y = x + 2; x := y END END"), Ok(vec![6]));
    assert_eq!(outcomes("ATOM x, m[x] := 1, 1; x := x + m[0] END"), Ok(vec![2]));
    assert_eq!(outcomes("IF x = 0 THEN x := 1 END"), Ok(vec![0]));
    assert_eq!(outcomes("AWAIT x = 1 THEN SKIP END"), Ok(vec![]));
}

#[test]
fn faults_say_what_went_wrong() {
    for (body, message) in [
        ("x := 10", "in `x`, the value 10 is outside `0..9`"),
        ("m[2] := 0", "in `m`, the key 2 is outside `0..1`"),
        ("m := m[1 := 2]", "in `m`, the value [0 => 0, 1 => 2] is outside `0..1 -> 0..1`"),
        ("NONDT a: bool WHERE false THEN SKIP END", "no values meet the condition of this `NONDT`"),
        (
            "ATOM WHILE true DO x := (x + 1) % 7 END END",
            "this loop can run for ever in an atomic step",
        ),
    ] {
        assert_eq!(outcomes(body), Err(message.into()), "{body}");
    }
}
