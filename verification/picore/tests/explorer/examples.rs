//! Every model in `examples/models` has the verdicts that its opening comment states.

use std::fs;
use std::path::Path;

use picore::explore::Verdict;
use picore::prove::{self, Form, Rule, Theorem};

use crate::{explore, model, quickly, verify};

const BROKEN: &str = "CONST repaired: bool = false";

pub struct Example {
    pub name: String,
    pub source: String,
    pub verify: String,
    pub explore: String,
}

/// A model with a switch for its repair is there twice, once with the switch on.
pub fn all() -> Vec<Example> {
    let mut examples = Vec::new();
    collect(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/models"), &mut examples);
    examples.sort_by(|one, other| one.name.cmp(&other.name));
    assert!(examples.len() >= 30);
    examples
}

fn collect(folder: &Path, examples: &mut Vec<Example>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            collect(&path, examples);
        } else if path.extension().is_some_and(|extension| extension == "pic") {
            let (name, source) = (path.display().to_string(), fs::read_to_string(&path).unwrap());
            let stated = |prefix: &str| -> String {
                let found = source.lines().find_map(|line| line.strip_prefix(prefix));
                found.unwrap_or_else(|| panic!("{name} has no line `{prefix}`")).into()
            };
            let (verify, explore) = (stated("// verify: "), stated("// explore: "));
            if source.contains(BROKEN) {
                examples.push(Example {
                    name: format!("{name}, repaired"),
                    source: source.replace(BROKEN, "CONST repaired: bool = true"),
                    verify: "proves noninfluence".into(),
                    explore: "all hold".into(),
                });
            }
            examples.push(Example { name, source, verify, explore });
        }
    }
}

pub fn named(name: &str) -> String {
    all().into_iter().find(|example| example.name.ends_with(name)).unwrap().source
}

#[test]
fn explore_gives_each_stated_verdict() {
    for example in all() {
        let mut failed = Vec::new();
        for (property, verdict) in explore(&model(&example.source)).verdicts {
            match verdict {
                Verdict::Holds => {}
                Verdict::Fails(_) => failed.push(property.name()),
                Verdict::Undecided(why) => panic!("{}: {property}: {why}", example.name),
            }
        }
        let found = if failed.is_empty() {
            "all hold".into()
        } else {
            format!("fails {}", failed.join(", "))
        };
        assert_eq!(found, example.explore, "{}", example.name);
    }
}

#[test]
fn verify_gives_each_stated_verdict() {
    for example in all() {
        let options = prove::Options { stop_at_failure: false, ..quickly() };
        let proof = verify(&model(&example.source), &options);
        let mut failed: Vec<Rule> = proof.failures().map(|it| it.rule).collect();
        failed.sort();
        let name = |rule: Rule| match rule {
            Rule::SceAtomic | Rule::SceStepwise => "SCE".into(),
            _ => rule.to_string(),
        };
        let mut failed: Vec<String> = failed.into_iter().map(name).collect();
        failed.dedup();
        let found = match proof.verdict {
            prove::Verdict::Proved(Theorem::Noninfluence) => "proves noninfluence".into(),
            prove::Verdict::Proved(Theorem::Stepwise) => "proves noninfluence_stepwise".into(),
            prove::Verdict::Proved(Theorem::Specification) => "proves the specification".into(),
            prove::Verdict::Refuted => format!("fails {}", failed.join(", ")),
            other => format!("{other:?}").to_lowercase(),
        };
        assert_eq!(found, example.verify, "{}", example.name);
    }
}

#[test]
fn each_form_of_step_consistency_accepts_what_it_should() {
    for (name, form, is_proved) in [
        ("case_study.pic", Form::Atomic, true),
        ("case_study_locked.pic", Form::Atomic, false),
        ("two_steps.pic", Form::Atomic, false),
        ("branch_or_skip.pic", Form::Atomic, false),
        ("branch_or_skip.pic", Form::Stepwise, false),
        ("branch_both_ways.pic", Form::Atomic, false),
        ("branch_both_ways.pic", Form::Stepwise, false),
        ("busy_wait.pic", Form::Atomic, false),
    ] {
        let proof = verify(&model(&named(name)), &prove::Options { form, ..quickly() });
        let expected = match is_proved {
            true => prove::Verdict::Proved(Theorem::Noninfluence),
            false => prove::Verdict::Refuted,
        };
        assert_eq!(proof.verdict, expected, "{name}, {form:?}");
    }
}
