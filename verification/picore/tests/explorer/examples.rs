//! Every model in `examples/models` has the verdicts that its opening comment states.

use std::fs;
use std::path::Path;

use picore::explore::Verdict;

use crate::{explore, model};

const BROKEN: &str = "CONST repaired: bool = false";

pub struct Example {
    pub name: String,
    pub source: String,
    #[expect(dead_code)]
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
