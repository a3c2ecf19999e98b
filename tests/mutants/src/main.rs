//! Mutation testing. Puts known bugs into a copy of the sources, one at a time, and shows which check catches each.
#![forbid(unsafe_code)]

mod catalogue;
mod check;
mod copy;
mod machine_code;
mod mutant;

use std::collections::BTreeSet;
use std::path::Path;
use std::process::ExitCode;

use check::{Check, Verdict};
use copy::WorkingCopy;
use mutant::Mutant;

const USAGE: &str = "usage: bulkhead-faults [--every-check | --machine-code] [MUTANT...]
       bulkhead-faults --words FIRST_SEED..END
       bulkhead-faults --opt-level LEVEL
       bulkhead-faults --solver COUNT";

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn checkout() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."))
}

fn main() -> ExitCode {
    match run() {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

/// True if each mutant was caught by all the checks that should catch it.
fn run() -> Result<bool> {
    let mut names: Vec<String> = std::env::args().skip(1).collect();
    match &names.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["--machine-code", ..] => return machine_code::prove_mutants(&chosen(&names[1..])?),
        ["--words", seeds] => {
            let (first, end) = seeds.split_once("..").ok_or(USAGE)?;
            return machine_code::change_words(first.parse()?..end.parse()?).map(|()| true);
        }
        ["--opt-level", level] => return machine_code::prove_at_level(level.parse()?),
        ["--solver", count] => return machine_code::cross_check(count.parse()?),
        _ => (),
    }
    let tries_every_check = names.extract_if(.., |name| name == "--every-check").count() > 0;
    let mutants = chosen(&names)?;
    let checks_for = |mutant: &'static Mutant| {
        let others = Check::ALL.iter().filter(move |it| tries_every_check && !mutant.needs(it));
        mutant.caught_by.iter().chain(others)
    };

    let copy = WorkingCopy::of(checkout(), &checkout().canonicalize()?.join("target/faults"))?;
    println!("Without a mutant");
    for check in Check::ALL {
        let wanted = mutants.iter().flat_map(|mutant| checks_for(mutant));
        let filters = wanted.filter(|it| it.name == check.name).flat_map(|it| it.filters);
        let filters = Vec::from_iter(filters.copied().collect::<BTreeSet<_>>());
        if filters.is_empty() {
            continue;
        }
        let log = copy.log("unchanged", check.name);
        if check.run_tests(&filters, &copy, &log)? != Verdict::Passed {
            return Err(
                format!("{} fails with no mutant: see {}", check.name, log.display()).into()
            );
        }
        println!("  {:<15} passes", check.name);
    }

    let mut caught = 0;
    for mutant in &mutants {
        println!("{}: {}", mutant.name, mutant.summary);
        let undo = copy.write(mutant.planted_in(&copy.sources())?)?;
        let mut is_caught = true;
        for check in checks_for(mutant) {
            let (log, should_catch) = (copy.log(mutant.name, check.name), mutant.needs(check));
            let verdict = check.run(&copy, &log)?;
            is_caught &= !should_catch || matches!(verdict, Verdict::Caught(_));
            let outcome = match verdict {
                Verdict::Caught(evidence) => format!("caught: {evidence}"),
                Verdict::Passed if should_catch => "MISSED".into(),
                Verdict::Passed => "passes".into(),
                Verdict::Invalid(reason) => format!("NO VERDICT: {reason}; see {}", log.display()),
            };
            println!("  {:<15} {outcome}", check.name);
        }
        copy.write(undo)?;
        caught += usize::from(is_caught);
    }
    println!("Caught {caught} of {} mutants", mutants.len());
    Ok(caught == mutants.len())
}

fn chosen(names: &[String]) -> Result<Vec<&'static Mutant>> {
    let find = |name: &String| {
        catalogue::all().find(|mutant| mutant.name == name).ok_or_else(|| {
            let known: Vec<_> = catalogue::all().map(|mutant| mutant.name).collect();
            format!("there is no mutant {name:?}\n{USAGE}\nmutants: {}", known.join(" ")).into()
        })
    };
    if names.is_empty() { Ok(catalogue::all().collect()) } else { names.iter().map(find).collect() }
}
