//! The prover and the interpreter give every expression the same value.

use fastrand::Rng;
use picore::prove::{Options, Solver, Theorem, Verdict};
use picore::semantics::{Instance, StateMachine};

use crate::{options, prove_with};

const TYPES: &str = "ENUM Shape = Dot | Line(1..2) | Box(bool, -1..0)
    RECORD Cell { n: 2..4, shape: Shape, row: 0..1 -> 1..3 }
    DEF twice(a: 0..1): 0..1 = a + a";

/// The name, type and value of each variable.
const STATE: [[&str; 3]; 9] = [
    ["b", "bool", "true"],
    ["i", "int", "-7"],
    ["r", "-1..3", "2"],
    ["s", "Shape", "Box(true, -1)"],
    ["o", "option<1..3>", "some(3)"],
    ["m", "0..2 -> 1..5", "[k: 0..2 => 2 * k + 1]"],
    ["by_shape", "Shape -> 5..6", "[k: Shape => IF k IS Line(_) THEN 6 ELSE 5]"],
    ["c", "Cell", "Cell { n := 3, shape := Line(2), row := [k: 0..1 => k + 2] }"],
    [
        "cells",
        "1..2 -> Cell",
        "[k: 1..2 => Cell { n := k + 2, shape := Line(k), row := [_: 0..1 => 3] }]",
    ],
];

/// For each kind of expression, its leaves and then its compound forms. `$x` is an expression of
/// the kind `x`; `#` is a new name, which `$n` can then be.
const GRAMMAR: [(char, &[&str], &[&str]); 6] = [
    (
        'b',
        &["b", "false", "o = none"],
        &[
            "$i < $i",
            "$i <= $i",
            "$i = $i",
            "$i >= $i",
            "$i != $i",
            "$m = $m",
            "$s = $s",
            "$c = $c",
            "$o = $o",
            "NOT $b",
            "$b AND $b",
            "$b OR $b",
            "$b ==> $b",
            "$b <=> $b",
            "$s IS Box(true, _)",
            "FORALL #: 0..2 :: $n < $i",
            "EXISTS # IN $i % 3..r :: $n = $i",
            "EXISTS #: -90..90 :: $n + $n = r + i",
            "FORALL #: 0..70 :: m[$n] <= $i",
        ],
    ),
    (
        'i',
        &["i", "r", "0", "1", "2", "-3", "$n"],
        &[
            "$i + $i",
            "$i - $i",
            "$i * $i",
            "$i / $i",
            "$i % $i",
            "-$i",
            "twice($i)",
            "$m[$i]",
            "by_shape[$s]",
            "$c.n",
            "$c.row[$i]",
            "$o ?? $i",
            "IF $b THEN $i ELSE $i",
            "LET # = i + r IN $n - $i",
            "MATCH $s WITH | Line(1) => $i | Box(_, #) => $n | _ => r END",
        ],
    ),
    ('m', &["m"], &["$m[$i := $i]", "[#: 0..2 => $n + $i]", "IF $b THEN $m ELSE $m"]),
    ('s', &["s", "Dot"], &["Line($i)", "Box($b, $i)", "$c.shape", "IF $b THEN $s ELSE $s"]),
    ('o', &["o"], &["some($i)", "IF $b THEN $o ELSE none"]),
    ('c', &["c"], &["cells[$i]", "$c { n := $i }", "$c { shape := $s }", "cells[$i := $c][$i]"]),
];

/// `names` is how many are bound.
fn expression(rng: &mut Rng, kind: char, depth: usize, mut names: usize) -> String {
    if kind == 'n' {
        return if names == 0 { "r".into() } else { format!("x{}", rng.usize(0..names)) };
    }
    let (_, leaves, compounds) = GRAMMAR.iter().find(|it| it.0 == kind).unwrap();
    let forms = if depth == 0 || rng.u8(0..8) == 0 { leaves } else { compounds };
    let (mut text, mut letters, mut binds) =
        (String::new(), rng.choice(*forms).unwrap().chars(), 0);
    while let Some(letter) = letters.next() {
        match letter {
            '#' => (text, binds) = (format!("{text}x{names}"), 1),
            '$' => {
                let kind = letters.next().unwrap();
                names += if kind == 'n' { std::mem::take(&mut binds) } else { 0 };
                text += &expression(rng, kind, depth.saturating_sub(1), names);
            }
            _ => text.push(letter),
        }
    }
    format!("({text})")
}

/// Has the interpreter work out each condition, and the prover prove it. With `is_known` the
/// prover is given the state, and otherwise only a precondition from which the solver finds it.
fn compare(conditions: &[String], is_known: bool, solver: Solver) {
    let model = |is_known: bool, rest: String| {
        let variable = |[name, ty, value]: [&str; 3]| match is_known {
            true => format!("VAR {name}: {ty} := {value}\n"),
            false => format!("VAR {name}: {ty}  SPEC PRE {name} = {value} END\n"),
        };
        format!("{TYPES}\n{}{rest}EVENT E THEN SKIP END SYSTEM E", STATE.map(variable).concat())
    };
    let numbered = || conditions.iter().enumerate();
    let definitions = numbered().map(|(index, it)| format!("DEF d{index}: bool = {it}\n"));
    let run = picore::parse(&model(true, definitions.collect())).unwrap();
    let instance = Instance::declared(&run).unwrap();
    let state = StateMachine::new(&instance).unwrap().start().unwrap().state;
    let claim = |(index, condition)| {
        let value = instance.call(&format!("d{index}"), &[], &state).unwrap().as_bool().unwrap();
        format!("INVARIANT {condition} = {value}\n")
    };
    let source = model(is_known, numbered().map(claim).collect());
    let only_events = Some(Vec::new());
    let proof = prove_with(&source, &Options { solver, only_events, ..options() });
    let wrong = proof.failures().next().map(|it| source.lines().nth(it.place.line as usize - 1));
    assert_eq!((wrong, proof.verdict), (None, Verdict::Partial));
}

#[test]
fn random_expressions_agree_with_the_interpreter() {
    for (seed, is_known, solver, count) in
        [(1, true, Solver::Z3, 1000), (2, false, Solver::Z3, 300), (3, false, Solver::Cvc5, 100)]
    {
        let mut rng = Rng::with_seed(seed);
        let conditions: Vec<String> = (0..count).map(|_| expression(&mut rng, 'b', 4, 0)).collect();
        compare(&conditions, is_known, solver);
    }
}

#[test]
fn the_corners_of_the_language_have_their_stated_values() {
    let model =
        "SORT S  VAR a: int  VAR m: 1..2 -> 3..4  VAR sorted: 0..0 -> S  VAR wide: int -> 0..1
        INVARIANT a / 0 = 0 AND a % 0 = a AND a / (a - a) = 0
        INVARIANT a = -7 ==> a / 2 = -4 AND a % 2 = 1 AND a / -2 = 4 AND a % -2 = 1
        INVARIANT m[0] = 3 AND m[a] >= 3 AND wide[a] <= 1
        INVARIANT m[9 := 4] = m AND m[9 := m[1]][9] = 3
        INVARIANT [k: 1..2 => IF k = 7 THEN 0 ELSE m[k]] = m
        INVARIANT sorted[1] = sorted[2]
        INVARIANT 9223372036854775807 * 9223372036854775807 * 9223372036854775807 > 0
        EVENT E THEN SKIP END SYSTEM E";
    for solver in [Solver::Z3, Solver::Cvc5] {
        let verdict = |source: &str| prove_with(source, &Options { solver, ..options() }).verdict;
        assert_eq!(verdict(model), Verdict::Proved(Theorem::Specification));
        assert_eq!(verdict(&model.replace("sorted[1]", "sorted[0]")), Verdict::Refuted);
    }
}
