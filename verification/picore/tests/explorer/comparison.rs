//! On seeded random models, the prover never proves what the explorer refutes.

use std::collections::BTreeMap;

use picore::Model;
use picore::explore::{Options, Property, Report, Verdict};
use picore::prove::{self, Form, Theorem};
use picore::semantics::Cause;

use crate::generator::random_model;
use crate::{explore_with, model, quickly, verify};

/// `make compare` asks for more.
fn model_count() -> u64 {
    std::env::var("PICORE_MODELS").map_or(500, |count| count.parse().expect("PICORE_MODELS"))
}

fn promises(theorem: Theorem) -> Vec<Property> {
    let is_promised = |property: &Property| match property {
        Property::DeadlockFreedom => false,
        Property::Noninfluence | Property::Nonleakage => theorem == Theorem::Noninfluence,
        _ => true,
    };
    Property::ALL.into_iter().filter(is_promised).collect()
}

/// The explorer's report on all that a theorem promises, or the first promise that is broken.
pub fn confirm(model: &Model, theorem: Theorem) -> Result<Report, (Property, String)> {
    let options = Options { properties: promises(theorem), ..Options::default() };
    let report = explore_with(model, &options).unwrap();
    for (&property, verdict) in &report.verdicts {
        match verdict {
            Verdict::Holds => {}
            Verdict::Fails(found) => return Err((property, format!("{}\n{found}", found.message))),
            Verdict::Undecided(why) => panic!("{property} is undecided: {why}"),
        }
    }
    Ok(report)
}

#[test]
fn what_is_proved_is_true() {
    let count = model_count();
    let mut tally: BTreeMap<String, u64> = BTreeMap::new();
    let mut visible = 0;
    for seed in 0..count {
        if seed % 1000 == 999 {
            eprintln!("{} of {count}", seed + 1);
        }
        let source = random_model(seed);
        let model = model(&source);
        let verdict = verify(&model, &quickly()).verdict;
        *tally.entry(format!("{verdict:?}")).or_default() += 1;
        if let prove::Verdict::Proved(theorem) = verdict {
            match confirm(&model, theorem) {
                Ok(report) => visible += u64::from(report.changes_a_view),
                Err((property, why)) => panic!("seed {seed} breaks {property}: {why}\n{source}"),
            }
        }
    }
    println!("{count} models: {tally:?}; {visible} were proved and change a view");
    assert!(visible * 10 >= count);
    for theorem in ["Specification", "Stepwise", "Noninfluence"] {
        assert!(tally[&format!("Proved({theorem})")] * 100 >= count);
    }
}

/// The explorer goes first here, since it is the quicker.
#[test]
fn each_unsound_repair_is_caught() {
    let options = Options { properties: vec![Property::Noninterference], ..Options::default() };
    let leaks = |model: &Model| match explore_with(model, &options) {
        Ok(report) => report.verdicts.values().any(|it| it.counterexample().is_some()),
        Err(halt) if halt.cause == Cause::Misuse => false,
        Err(halt) => panic!("{halt}"),
    };
    let mut uncaught = vec![Form::UnsoundIgnoringIdleSteps, Form::UnsoundEqualPointsOnly];
    for seed in 0..model_count() {
        let model = model(&random_model(seed));
        if model.security.is_none() || !leaks(&model) {
            continue;
        }
        uncaught.retain(|&form| {
            let verdict = verify(&model, &prove::Options { form, ..quickly() }).verdict;
            let is_caught = matches!(verdict, prove::Verdict::Proved(_));
            if is_caught {
                println!("{form:?} proves the model of seed {seed}, which breaks noninterference");
            }
            !is_caught
        });
        if uncaught.is_empty() {
            return;
        }
    }
    panic!("{uncaught:?} got through");
}
