//! Compares the Coq semantics with the explorer's, transition by transition, on seeded models.
//! Its argument is the folder in which `verification/theory/build.sh` compiled the theory.

mod gallina;
#[path = "../explorer/generator/mod.rs"]
mod generator;
mod transitions;

use std::path::Path;
use std::process::Command;
use std::{env, fs, thread};

use gallina::list;
use picore::semantics::{Instance, StateMachine};
use transitions::Transitions;

const SEEDS: u64 = 200;
/// A model with more configurations is left out.
const CONFIGURATIONS: usize = 400;

/// What the random models lack.
const WRITTEN: [&str; 2] = [include_str!("atomic.pic"), include_str!("sequences.pic")];

/// Wrong meanings for a statement, each of which the comparison has to notice.
const MUTANTS: [&str; 5] = [
    "Definition Await p (b : Condition) P := Await p (fun _ => true) P.",
    "Definition Cond p b P Q := Await p (fun _ => true) (Cond p b P Q).",
    "Definition While p b P := Cond p b P (Basic p (assign [])).",
    "Definition Nondt p c P := Nondt p (fun v x => c v x && (chosen v <? 1)%Z) P.",
    "Definition assign targets := assign (firstn 1 targets).",
];

struct Case {
    source: String,
    /// The Coq command that prints the model's transitions.
    command: String,
    expected: Transitions,
}

impl Case {
    fn of(source: String) -> Option<Case> {
        let model = picore::parse(&source).unwrap();
        let instance = Instance::declared(&model).unwrap();
        let machine = StateMachine::new(&instance).unwrap();
        let expected = transitions::explore(&machine, CONFIGURATIONS)?;
        let states = transitions::initial(&machine).into_iter().map(|start| {
            let variables = model.variables.iter().zip(&start.state);
            list(variables.map(|(it, value)| list(transitions::cells(&instance, &it.ty, value))))
        });
        let command = format!(
            "Eval vm_compute in packed (transitions {}\n  {}%nat {} {} {})%Z.\n",
            gallina::model(&machine),
            list(0..machine.core_count()),
            list(instances(&machine)),
            CONFIGURATIONS + 1,
            list(states)
        );
        Some(Case { source, command, expected })
    }
}

/// Every event with all its arguments on every core, whether or not that core runs it.
fn instances(machine: &StateMachine) -> Vec<String> {
    let mut all = Vec::new();
    for (index, event) in machine.instance.model.events.iter().enumerate() {
        let mut calls = vec![Vec::new()];
        for parameter in &event.parameters {
            let values = machine.instance.values(&parameter.ty).unwrap();
            let with = |it| calls.iter().map(move |call| [&call[..], &[it]].concat());
            calls = values.map(|it| transitions::number(&it)).flat_map(with).collect();
        }
        for core in 0..machine.core_count() {
            let instance =
                |it| format!("@Build_Instance numeric ({index}%nat, {}) {core}%nat", list(it));
            all.extend(calls.iter().map(instance));
        }
    }
    all
}

/// The first way in which Coq's transitions differ from the explorer's.
fn difference(build: &Path, name: &str, mutant: &str, cases: &[Case]) -> Option<String> {
    let folder = build.join("comparison");
    fs::create_dir_all(&folder).unwrap();
    let file = folder.join(format!("{name}.v"));
    let commands: String = cases.iter().map(|it| it.command.as_str()).collect();
    let prelude = include_str!("prelude.v");
    fs::write(&file, format!("{prelude}\n{mutant}\n{commands}")).unwrap();
    let mut coq = Command::new("timeout");
    coq.args(["1200", "coqc", "-noglob", "-Q"]).arg(build.join("coq")).arg("Bulkhead").arg(&file);
    let output = coq.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let printed = String::from_utf8(output.stdout).unwrap();
    let found: Vec<Transitions> =
        printed.split("     = ").skip(1).map(transitions::parse).collect();
    assert_eq!(found.len(), cases.len(), "{printed}");
    cases.iter().zip(found).find_map(|(Case { source, expected, .. }, found)| {
        let from =
            expected.keys().chain(found.keys()).find(|it| expected.get(*it) != found.get(*it))?;
        let (expected, found) = (expected.get(from), found.get(from));
        Some(format!("{source}\nFrom {from}, the explorer has {expected:?}\nand Coq has {found:?}"))
    })
}

fn main() {
    let build = env::args_os().nth(1).expect("the folder in which the theory was compiled");
    let build = Path::new(&build);
    let written = WRITTEN.map(|it| Case::of(it.into()).expect("a small model"));
    let random: Vec<Case> = (0..SEEDS).map(generator::random_model).filter_map(Case::of).collect();
    assert!(random.len() as u64 * 2 > SEEDS, "most models are too large");

    let (first, second) = random.split_at(random.len() / 2);
    let parts = [("Written", &written[..]), ("First", first), ("Second", second)];
    thread::scope(|scope| {
        for run in
            parts.map(|(name, cases)| scope.spawn(move || difference(build, name, "", cases)))
        {
            if let Some(difference) = run.join().unwrap() {
                panic!("the two semantics differ on\n{difference}");
            }
        }
    });
    for mutant in MUTANTS {
        let noticed = difference(build, "Mutant", mutant, &written).is_some();
        assert!(noticed, "the comparison missed the mutant `{mutant}`");
    }

    let all = || written.iter().chain(&random);
    let arrows = || all().flat_map(|it| it.expected.values().flatten());
    let faults = arrows().filter(|it| it.ends_with('!')).count();
    println!(
        "Coq and the explorer agree on {} transitions and {faults} faults of {} models, \
         and differ on each of {} mutants.",
        arrows().count() - faults,
        all().count(),
        MUTANTS.len()
    );
}
