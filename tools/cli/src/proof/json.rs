//! A proof for a program. Keys are only ever added.

use picore::prove::{
    Counterexample, Group, Line, Obligation, Outcome, Proof, Solver, Theorem, Value, Verdict,
};
use serde_json::{Map, Value as Json, json};

pub fn of_proof(proof: &Proof, solver: Solver) -> Json {
    let (verdict, theorem) = match proof.verdict {
        Verdict::Proved(theorem) => ("proved", Some(theorem_name(theorem))),
        Verdict::Refuted => ("refuted", None),
        Verdict::Vacuous => ("vacuous", None),
        Verdict::Partial | Verdict::Undecided => ("undecided", None),
    };
    json!({
        "verdict": verdict,
        "theorem": theorem,
        "properties": match proof.verdict {
            Verdict::Proved(theorem) => theorem.properties(),
            _ => &[],
        },
        "solver": solver.name(),
        "conditions": proof.lines().iter().map(of_line).collect::<Vec<_>>(),
        "failures": proof.failures().map(of_failure).collect::<Vec<_>>(),
    })
}

fn theorem_name(theorem: Theorem) -> &'static str {
    match theorem {
        Theorem::Specification => "specification",
        Theorem::Stepwise => "noninterference_r",
        Theorem::Noninfluence => "noninfluence",
    }
}

fn of_line(line: &Line) -> Json {
    json!({
        "event": line.event,
        "rule": line.rule.to_string(),
        "status": line.status.to_string(),
        "obligations": line.count,
    })
}

fn of_failure(obligation: &Obligation) -> Json {
    let mut failure = json!({
        "event": obligation.event,
        "rule": obligation.rule.to_string(),
        "premise": obligation.premise.name(),
        "status": obligation.outcome.status().to_string(),
        "line": obligation.place.line,
        "column": obligation.place.column,
        "claim_line": obligation.claim.map(|place| place.line),
        "needed": obligation.statement,
    });
    match &obligation.outcome {
        Outcome::Refuted(values) => failure["values"] = of_counterexample(values),
        Outcome::Undecided(reason) => failure["reason"] = json!(reason),
        Outcome::Proved => {}
    }
    failure
}

fn of_counterexample(values: &Counterexample) -> Json {
    let mut groups = json!({});
    for binding in &values.bindings {
        let group = match binding.group {
            Group::Sort => "sorts",
            Group::Constant => "constants",
            Group::Event => "event",
            Group::Domain => "domains",
            Group::Witness => "at",
            Group::Before => "before",
            Group::After => "after",
            Group::OtherBefore => "other_before",
            Group::OtherAfter => "other_after",
        };
        groups[group][&binding.name] = of_value(&binding.value);
    }
    groups
}

fn of_value(value: &Value) -> Json {
    match value {
        Value::Bool(value) => json!(value),
        Value::Int(number) => i64::try_from(*number).map_or(json!(value.to_string()), Json::from),
        Value::Element(_) | Value::Variant(..) => json!(value.to_string()),
        Value::Record(_, fields) => fields
            .iter()
            .map(|(name, it)| (name.clone(), of_value(it)))
            .collect::<Map<_, _>>()
            .into(),
        Value::Map { entries, .. } => entries
            .iter()
            .map(|(key, it)| (key.to_string(), of_value(it)))
            .collect::<Map<_, _>>()
            .into(),
        Value::Set(elements) => elements.iter().map(of_value).collect(),
    }
}
