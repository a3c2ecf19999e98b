//! Plants faults in a copy of the sources, one at a time, and shows which check catches each.
#![forbid(unsafe_code)]

mod catalogue;
mod check;
mod copy;
mod fault;

use std::path::Path;
use std::process::ExitCode;

use check::{Check, Verdict};
use copy::WorkingCopy;
use fault::Fault;

const USAGE: &str = "usage: bulkhead-faults [--every-check] [FAULT...]";

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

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

/// True if each fault was caught by all the checks that should catch it.
fn run() -> Result<bool> {
    let mut names: Vec<String> = std::env::args().skip(1).collect();
    let tries_every_check = names.extract_if(.., |name| name == "--every-check").count() > 0;
    let faults = chosen(&names)?;
    let checks_for = |fault: &Fault| if tries_every_check { Check::ALL } else { fault.caught_by };

    let copy = WorkingCopy::of(checkout(), &checkout().canonicalize()?.join("target/faults"))?;
    println!("Without a fault");
    for check in
        Check::ALL.iter().filter(|it| faults.iter().any(|&one| checks_for(one).contains(it)))
    {
        let log = copy.log("unchanged", check.name);
        match check.run(&copy, &log)? {
            Verdict::Passed => println!("  {:<14}passes", check.name),
            _ => {
                return Err(
                    format!("{} fails with no fault: see {}", check.name, log.display()).into()
                );
            }
        }
    }

    let mut caught = 0;
    for fault in &faults {
        println!("{}: {}", fault.name, fault.summary);
        let undo = copy.write(fault.planted_in(&copy.sources())?)?;
        let mut is_caught = true;
        for check in checks_for(fault) {
            let (log, should_catch) =
                (copy.log(fault.name, check.name), fault.caught_by.contains(check));
            let verdict = check.run(&copy, &log)?;
            is_caught &= !should_catch || matches!(verdict, Verdict::Caught(_));
            let outcome = match verdict {
                Verdict::Caught(evidence) => format!("caught: {evidence}"),
                Verdict::Passed if should_catch => "MISSED".into(),
                Verdict::Passed => "passes".into(),
                Verdict::Invalid(reason) => format!("NO VERDICT: {reason}; see {}", log.display()),
            };
            println!("  {:<14}{outcome}", check.name);
        }
        copy.write(undo)?;
        caught += usize::from(is_caught);
    }
    println!("Caught {caught} of {} faults", faults.len());
    Ok(caught == faults.len())
}

fn chosen(names: &[String]) -> Result<Vec<&'static Fault>> {
    let find = |name: &String| {
        catalogue::all().find(|fault| fault.name == name).ok_or_else(|| {
            let known: Vec<_> = catalogue::all().map(|fault| fault.name).collect();
            format!("there is no fault {name:?}\n{USAGE}\nfaults: {}", known.join(" ")).into()
        })
    };
    if names.is_empty() { Ok(catalogue::all().collect()) } else { names.iter().map(find).collect() }
}
