//! `bulkhead verify`

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bulkhead_boards::Board;
use bulkhead_config::{Rejection, System};
use bulkhead_proof::Verification;
use bulkhead_toolchain::Tool;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use picore::prove::{Options, Proof, Solver, SolverMissing, Verdict};

use crate::failure::{Failure, Outcome, Status};
use crate::input::{board_parser, load_model, reject, warn};
use crate::proof::{json, scripts, system, text};
use crate::{machine_code, summary};

const EXAMPLES: &str = "\
Examples:
  bulkhead verify demo                         The folder that holds system.toml
  bulkhead verify demo --solver cvc5 --json
  bulkhead verify demo --machine-code          Also the kernel's binary, and its boot
  bulkhead verify model.pic                    Any π-Core model
  bulkhead verify model.pic --emit-smt queries";

/// Prove a system's flow policy and integrity, or show a leak (needs no programs)
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A TOML file, the folder that holds system.toml, or a π-Core model
    #[arg(value_name = "SYSTEM|MODEL.pic")]
    input: PathBuf,
    #[command(flatten)]
    solving: Solving,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// List every condition of a system's proof [default when the output is not a terminal]
    #[arg(short, long)]
    verbose: bool,
    /// Also prove the kernel's machine code, and the boot of this system's image (needs the programs)
    #[arg(long)]
    machine_code: bool,
    /// The board whose kernel to prove [default: the system's, or the first that it fits]
    #[arg(long, requires = "machine_code", ignore_case = true, value_parser = board_parser())]
    board: Option<&'static Board>,
    /// Prove this kernel, instead of the one that `build` would compile
    #[arg(long, requires = "machine_code", value_name = "ELF")]
    kernel: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Solving {
    /// The SMT solver to use
    #[arg(long, default_value = "z3", ignore_case = true, value_parser = solver_parser())]
    pub solver: Solver,
    /// Time limit for each solver query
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

impl Default for Solving {
    fn default() -> Self {
        let Options { solver, timeout, .. } = Options::default();
        Self { solver, timeout, emit_smt: None }
    }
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

    pub fn verify(&self, system: &System, board: &Board) -> Outcome<Verification> {
        self.solve(|options| bulkhead_proof::verify(system, board, options), |it| &it.proof)
    }

    /// Runs the solver, and writes the queries if that was asked for.
    fn solve<T>(
        &self,
        prove: impl FnOnce(&Options) -> Result<T, SolverMissing>,
        proof_in: fn(&T) -> &Proof,
    ) -> Outcome<T> {
        let options = self.options()?;
        self.emit_smt.as_deref().map_or(Ok(()), scripts::make_folder)?;
        let result = prove(&options).map_err(|missing| Status::Undecided.because(missing))?;
        self.emit_smt
            .as_deref()
            .map_or(Ok(()), |folder| scripts::write(folder, proof_in(&result)))?;
        Ok(result)
    }
}

pub fn run(args: Args) -> Outcome {
    let input = &args.input;
    let is_model = input.extension().is_some_and(|it| it.eq_ignore_ascii_case("pic"));
    match is_model && !input.is_dir() {
        true if args.machine_code => {
            Err(Status::BadInput.because("--machine-code needs a system, and this is a model"))
        }
        true => verify_model(input, &args.solving, args.json),
        false => verify_system(&args),
    }
}

fn refuse(rejection: Rejection, as_json: bool) -> Failure {
    if as_json {
        println!("{:#}", summary::json::of_rejection(&rejection));
    }
    reject(rejection)
}

fn verify_system(args: &Args) -> Outcome {
    let (solving, refuse) = (&args.solving, |it| refuse(it, args.json));
    let loaded = System::load_for(&args.input, args.board).map_err(refuse).inspect(warn)?;
    let board = args.board.unwrap_or_else(|| system::fitting_board(&loaded));
    if args.machine_code {
        loaded.check_board(board).map_err(refuse)?;
    }
    let kernel = args.kernel.as_deref().map(|it| machine_code::read_kernel(it, board));
    let kernel = kernel.transpose()?;
    let mut verification = solving.verify(&loaded, board)?;
    if args.board.is_none() {
        verification = system::on_any_board(&loaded, verification);
    }
    if !args.json {
        let style = system::Style::of(io::stdout(), args.verbose);
        print!("{}", system::text(&loaded, &verification, style));
    }
    let policy = system::outcome(&verification);
    let prove = || machine_code::assess(&loaded, board, kernel, &solving.options()?);
    let code = (args.machine_code && policy.is_ok()).then(prove).transpose()?;
    if args.json {
        let mut all = system::json(&loaded, &verification, solving.solver);
        if let Some(code) = &code {
            all["machine_code"] = code.json();
            all["verdict"] = all["machine_code"]["verdict"].clone();
        }
        println!("{all:#}");
    } else if let Some(code) = &code {
        print!("\n{}", code.text());
    }
    code.map_or(policy, |code| code.outcome())
}

fn verify_model(path: &Path, solving: &Solving, as_json: bool) -> Outcome {
    let (source, model) = load_model(path).map_err(|it| refuse(it, as_json))?;
    let proof = solving.solve(|options| picore::prove::prove(&model, options), |proof| proof)?;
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
