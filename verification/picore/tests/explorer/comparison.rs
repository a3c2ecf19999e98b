//! On seeded random models, the prover never proves what the explorer refutes.

use std::collections::BTreeMap;

use picore::Model;
use picore::explore::{Options, Property, Report, Verdict};
use picore::prove::{self, Rule, Theorem};
use picore::semantics::Cause;

use crate::generator::random_model;
use crate::{explore_with, model, quickly, verify};

/// `make compare` asks for more.
pub fn model_count() -> u64 {
    std::env::var("PICORE_MODELS").map_or(500, |count| count.parse().expect("PICORE_MODELS"))
}

fn promises(theorem: Theorem) -> Vec<Property> {
    let is_promised = |property: &Property| match property {
        Property::DeadlockFreedom => false,
        Property::Enabledness => true,
        _ => !property.is_security() || theorem.properties().contains(&property.name()),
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

/// Whether the explorer refutes the property. A model with no initial state has no runs.
pub fn breaks(model: &Model, property: Property) -> bool {
    match explore_with(model, &Options { properties: vec![property], ..Options::default() }) {
        Ok(report) => report.verdicts.values().any(|it| it.counterexample().is_some()),
        Err(halt) if halt.cause == Cause::Misuse => false,
        Err(halt) => panic!("{halt}"),
    }
}

/// A prover that left out one of these obligations would prove a random model that leaks.
#[test]
fn the_comparison_catches_a_prover_that_leaves_out_a_condition() {
    let mut uncaught = vec![
        (Rule::SceAtomic, "what the step leaves"),
        (Rule::SceStepwise, "the test"),
        (Rule::Domain, "a domain can tell"),
        (Rule::Domain, "other cores leave"),
    ];
    let options = prove::Options { stop_at_failure: false, ..quickly() };
    for seed in 0..model_count() {
        let model = model(&random_model(seed));
        // The explorer goes first, since it is the quicker.
        if !breaks(&model, Property::ProgramNoninfluence) {
            continue;
        }
        let proof = verify(&model, &options);
        assert!(proof.failures().next().is_some(), "seed {seed} is proved");
        uncaught.retain(|&(rule, start)| {
            let is_caught =
                proof.failures().all(|it| it.rule == rule && it.statement.starts_with(start));
            if is_caught {
                println!("only `{start}` of {rule} refutes the model of seed {seed}");
            }
            !is_caught
        });
        if uncaught.is_empty() {
            return;
        }
    }
    panic!("no model needs {uncaught:?}");
}
