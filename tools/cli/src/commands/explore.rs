//! `bulkhead explore`

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use bulkhead_config::units::{counted, parse_size};
use bulkhead_config::{Rejection, Source, printable};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use picore::explore::{
    Counterexample, Options, Progress, Property, Report, Run, Shown, Step, Verdict, explore,
};
use picore::semantics::{Cause, Halt};
use serde_json::{Value, json};

use crate::failure::{Failure, Outcome, Status};
use crate::input::{in_model, load_model, reject};
use crate::summary::json::of_rejection;

const EXAMPLES: &str = "\
Examples:
  bulkhead explore examples/models/case_study.pic
  bulkhead explore model.pic --property noninterference_r,deadlock_freedom
  bulkhead explore model.pic --max-states 20000000 --max-memory 8GiB

Exit status:
  0  every property holds
  1  some property fails
  2  bad input, or the model is not finite
  3  a limit was reached before any failure";

/// Check a finite π-Core model by visiting all its states, and show a run that fails
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The model's .pic file. A model with open sorts or constants needs an INSTANCE
    model: PathBuf,
    /// Check only these properties [default: all that apply to the model]
    #[arg(long, value_name = "NAME", value_delimiter = ',', ignore_case = true)]
    #[arg(value_parser = property_parser())]
    property: Vec<Property>,
    /// Stop after this many configurations, or this many pairs of them in one search
    #[arg(long, value_name = "N", default_value_t = Options::default().max_states)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    max_states: u32,
    /// Stop when the search has used this much memory
    #[arg(long, value_name = "SIZE", default_value = "1GiB", value_parser = memory)]
    max_memory: usize,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

fn property_parser() -> impl TypedValueParser<Value = Property> {
    PossibleValuesParser::new(Property::ALL.map(Property::name))
        .try_map(|name| Property::named(&name).ok_or("unknown property"))
}

fn memory(text: &str) -> Result<usize, String> {
    match parse_size(text) {
        Ok(bytes) if bytes >= 1 << 20 => Ok(usize::try_from(bytes).unwrap_or(usize::MAX)),
        _ => Err("expected a size of 1MiB or more, such as 512MiB or 4GiB".into()),
    }
}

pub fn run(args: Args) -> Outcome {
    let refuse = |rejection: Rejection| {
        if args.json {
            println!("{:#}", of_rejection(&rejection));
        }
        reject(rejection)
    };
    let (source, model) = load_model(&args.model).map_err(refuse)?;
    let refuse_at = |place, why| refuse(Rejection::new(source.clone(), vec![in_model(place, why)]));
    if let Some(property) = args.property.iter().find(|it| !it.applies_to(&model)) {
        let wanted = if property.is_security() { "`DOMAINS`" } else { property.name() };
        return Err(refuse_at(
            None,
            format!("cannot check {property}, because there are no {wanted} in the model"),
        ));
    }
    let properties = if args.property.is_empty() { &Property::ALL[..] } else { &args.property };
    let options = Options {
        properties: properties.into(),
        max_states: args.max_states,
        max_bytes: args.max_memory,
    };

    let mut meter = Meter::new();
    let explored = explore(&model, &options, &mut |progress| meter.show(progress));
    meter.clear();
    let report = explored.map_err(|halt| match halt.cause {
        Cause::Limit => {
            Failure { status: Status::Undecided, ..refuse_at(halt.place, halt.message) }
        }
        _ => refuse_at(halt.place, halt.message),
    })?;
    if args.json {
        println!("{:#}", json_of_report(&report));
    } else {
        print_report(&report, &source);
    }
    match overall(&report) {
        Verdict::Holds => Ok(()),
        Verdict::Fails(_) => Err(Status::Refuted.already_reported()),
        Verdict::Undecided(halt) => Err(Status::Undecided.because(why_undecided(halt, &source))),
    }
}

/// A failure outweighs a property that was not decided.
fn overall(report: &Report) -> &Verdict {
    let verdicts = || report.verdicts.values();
    let failure = verdicts().find(|verdict| verdict.counterexample().is_some());
    failure.or_else(|| verdicts().find(|verdict| !verdict.holds())).unwrap_or(&Verdict::Holds)
}

fn why_undecided(halt: &Halt, source: &Source) -> String {
    match halt.place {
        Some(_) => format!("{}:{halt}", source.path().display()),
        None if halt.message.starts_with("stopped") => {
            format!("{halt}; make the instance smaller, or raise --max-states and --max-memory")
        }
        None => halt.to_string(),
    }
}

fn word(verdict: &Verdict) -> &'static str {
    match verdict {
        Verdict::Holds => "holds",
        Verdict::Fails(_) => "fails",
        Verdict::Undecided(_) => "undecided",
    }
}

fn print_report(report: &Report, source: &Source) {
    let path = printable(&source.path().to_string_lossy());
    let configurations = counted(report.configurations, "configuration");
    println!("{path}: {configurations}, {}", counted(report.transitions, "transition"));
    for (property, verdict) in &report.verdicts {
        match verdict {
            Verdict::Undecided(halt) => println!("  {property:<22} undecided: {halt}"),
            Verdict::Holds if *property == Property::ProgramNoninfluence => {
                println!(
                    "  {property:<22} holds, so the policy is kept whatever programs the domains run"
                );
            }
            _ => println!("  {property:<22} {}", word(verdict)),
        }
    }
    let verdict = |property: &Property| report.verdicts.get(property);
    let fails = |property: &Property| verdict(property).and_then(Verdict::counterexample).is_some();
    let mut last_runs = None;
    for (property, verdict) in &report.verdicts {
        // The weakest property that fails has the plainest runs, and they break the others too.
        let mut weaker = Property::STRONGEST_FIRST.iter().skip_while(|it| *it != property).skip(1);
        let is_told = weaker.any(fails)
            || *property == Property::ProgramNoninfluence && fails(&Property::Noninterference);
        let Some(counterexample) = verdict.counterexample().filter(|_| !is_told) else {
            continue;
        };
        let place = counterexample.place.map(|it| format!("{path}:{it}: ")).unwrap_or_default();
        println!("\n{place}{property}: {}", counterexample.message);
        if last_runs.replace(&counterexample.runs) == Some(&counterexample.runs) {
            println!("  (as above)");
        } else {
            print!("{counterexample}");
        }
    }
    if fails(&Property::Noninfluence)
        && verdict(&Property::NoninfluenceStepwise).is_some_and(Verdict::holds)
    {
        println!(
            "\nnote: noninfluence fails only between runs that start at different points of an \
             event.\nFor events of several steps, ask for --property noninfluence_stepwise."
        );
    }
}

fn json_of_report(report: &Report) -> Value {
    let entry = |(property, verdict): (&Property, &Verdict)| {
        let mut entry = json!({ "verdict": word(verdict) });
        match verdict {
            Verdict::Holds => {}
            Verdict::Fails(found) => entry["counterexample"] = json_of_counterexample(found),
            Verdict::Undecided(halt) => entry["reason"] = halt.to_string().into(),
        }
        (property.name(), entry)
    };
    json!({
        "valid": true,
        "verdict": word(overall(report)),
        "configurations": report.configurations,
        "transitions": report.transitions,
        "properties": report.verdicts.iter().map(entry).collect::<Value>(),
    })
}

fn json_of_counterexample(counterexample: &Counterexample) -> Value {
    let values = |all: &[Shown]| all.iter().map(|it| (&it.name, &*it.value)).collect::<Value>();
    let step = |step: &Step| {
        let label = step.action.as_ref();
        json!({
            "core": label.map(|it| &it.core),
            "event": label.map(|it| &it.event),
            "domain": label.and_then(|it| it.domain.as_ref()),
            "line": label.and_then(|it| it.statement).map(|place| place.line),
            "fate": step.fate.name(),
            "changes": values(&step.changes),
        })
    };
    let run = |run: &Run| {
        json!({
            "initial": values(&run.initial),
            "before": run.approach.iter().map(step).collect::<Value>(),
            "steps": run.steps.iter().map(step).collect::<Value>(),
            "observes": values(&run.observed),
        })
    };
    json!({
        "message": counterexample.message,
        "line": counterexample.place.map(|place| place.line),
        "column": counterexample.place.map(|place| place.column),
        "observer": counterexample.observer,
        "runs": counterexample.runs.iter().map(run).collect::<Value>(),
    })
}

/// Progress on standard error: one line that is rewritten on a terminal, and new lines in a log.
struct Meter {
    on_terminal: bool,
    due: Instant,
    shown: bool,
}

impl Meter {
    fn new() -> Self {
        let due = Instant::now() + Duration::from_millis(500);
        Meter { on_terminal: io::stderr().is_terminal(), due, shown: false }
    }

    fn show(&mut self, Progress { deciding, visited }: Progress) {
        let now = Instant::now();
        if now < self.due {
            return;
        }
        self.due = now + Duration::from_millis(if self.on_terminal { 100 } else { 2000 });
        let line = match deciding {
            None => format!("exploring: {visited} configurations"),
            Some(property) => format!("deciding {property}: {visited} states"),
        };
        self.shown = true;
        if self.on_terminal { eprint!("\r{line:<60}") } else { eprintln!("{line}") }
    }

    fn clear(&self) {
        if self.on_terminal && self.shown {
            eprint!("\r{:60}\r", "");
        }
    }
}
