//! The prover, on models small enough to check by eye.

mod flows;
mod premises;
mod rules;
mod solvers;
mod translation;

use picore::prove::{Counterexample, Options, Outcome, Proof, Rule, Theorem, Verdict};

const CASE_STUDY: &str = include_str!("../../../../examples/models/case_study.pic");

fn options() -> Options {
    Options { threads: 1, ..Options::default() }
}

#[track_caller]
fn prove_with(source: &str, options: &Options) -> Proof {
    picore::prove::prove(&picore::parse(source).unwrap(), options).unwrap()
}

#[track_caller]
fn prove(source: &str) -> Proof {
    prove_with(source, &options())
}

#[track_caller]
fn assert_earns(source: &str, theorem: Theorem) {
    let proof = prove(source);
    let failures: Vec<_> = proof.failures().collect();
    assert_eq!(proof.verdict, Verdict::Proved(theorem), "{source}\n{failures:#?}");
}

/// The model breaks these rules and no other. Gives the first counterexample.
#[track_caller]
fn assert_breaks(source: &str, rules: &[Rule]) -> Counterexample {
    let proof = prove(source);
    let mut broken: Vec<Rule> = proof.failures().map(|it| it.rule).collect();
    broken.sort();
    broken.dedup();
    assert_eq!((proof.verdict, &broken[..]), (Verdict::Refuted, rules), "{source}");
    match &proof.failures().next().unwrap().outcome {
        Outcome::Refuted(values) if !values.bindings.is_empty() => values.clone(),
        other => panic!("no values in {other:?} for {source}"),
    }
}

/// `text` with one piece of it replaced.
#[track_caller]
fn with(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "no `{old}` in {text}");
    text.replacen(old, new, 1)
}
