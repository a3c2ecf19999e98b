//! `bulkhead verify`

use std::path::{Path, PathBuf};
use std::time::Duration;

use bulkhead_toolchain::Tool;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use picore::Model;
use picore::prove::{Options, Proof, Solver, Verdict};

use crate::failure::{Outcome, Status};
use crate::input::{load_model, reject};
use crate::proof::{json, scripts, text};

const EXAMPLES: &str = "\
Examples:
  bulkhead verify model.pic
  bulkhead verify model.pic --solver cvc5 --json
  bulkhead verify model.pic --emit-smt queries";

/// Prove a flow policy, or show a leak; needs no programs
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A π-Core model
    #[arg(value_name = "MODEL.pic")]
    input: PathBuf,
    #[command(flatten)]
    solving: Solving,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Solving {
    /// The SMT solver to use
    #[arg(long, default_value = "z3", ignore_case = true, value_parser = solver_parser())]
    pub solver: Solver,
    /// How long the solver may take over one query
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = parse_timeout)]
    pub timeout: Duration,
    /// Write each query to this folder, as an SMT-LIB file that any solver can recheck
    #[arg(long, value_name = "DIR")]
    pub emit_smt: Option<PathBuf>,
}

fn solver_parser() -> impl TypedValueParser<Value = Solver> {
    let solver = |name: String| match name.eq_ignore_ascii_case(Solver::Cvc5.name()) {
        true => Solver::Cvc5,
        false => Solver::Z3,
    };
    PossibleValuesParser::new([Solver::Z3.name(), Solver::Cvc5.name()]).map(solver)
}

fn parse_timeout(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    let timeout = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    timeout.filter(|it| !it.is_zero()).ok_or("expected a number of seconds above 0, such as 30")
}

impl Solving {
    pub fn options(&self) -> Outcome<Options> {
        let tool = if self.solver == Solver::Z3 { Tool::Z3 } else { Tool::Cvc5 };
        Ok(Options {
            solver: self.solver,
            program: Some(tool.find().map_err(|error| Status::Undecided.because(error))?),
            timeout: self.timeout,
            keep_scripts: self.emit_smt.is_some(),
            ..Options::default()
        })
    }

    /// Proves a model, and writes the queries if that was asked for.
    pub fn prove(&self, model: &Model) -> Outcome<Proof> {
        let options = self.options()?;
        self.emit_smt.as_deref().map_or(Ok(()), scripts::make_folder)?;
        let proof = picore::prove::prove(model, &options);
        let proof = proof.map_err(|missing| Status::Undecided.because(missing))?;
        self.emit_smt.as_deref().map_or(Ok(()), |folder| scripts::write(folder, &proof))?;
        Ok(proof)
    }
}

pub fn run(args: Args) -> Outcome {
    verify_model(&args.input, &args.solving, args.json)
}

fn verify_model(path: &Path, solving: &Solving, as_json: bool) -> Outcome {
    let loaded = load_model(path);
    if let (Err(rejection), true) = (&loaded, as_json) {
        println!("{:#}", crate::summary::json::of_rejection(rejection));
    }
    let (source, model) = loaded.map_err(reject)?;
    let proof = solving.prove(&model)?;
    if as_json {
        println!("{:#}", json::of_proof(&proof, solving.solver));
    } else {
        print!("{}", text::of_proof(&proof, &source));
    }
    match proof.verdict {
        Verdict::Proved(_) => Ok(()),
        Verdict::Refuted | Verdict::Vacuous => Err(Status::Refuted.already_reported()),
        Verdict::Partial | Verdict::Undecided => Err(Status::Undecided.already_reported()),
    }
}
