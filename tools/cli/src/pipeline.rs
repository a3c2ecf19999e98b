//! Proves a system, runs the pipeline of `bulkhead_build` on it, and shows progress and failures.

use bulkhead_boards::Board;
pub use bulkhead_build::Build;
use bulkhead_config::{System, printable};
use bulkhead_toolchain::{Error, Progress, Toolchain};

use crate::failure::{Failure, Outcome, Status};
use crate::proof::gate::require_proof_while;
use crate::{compile_commands, input};

/// The flags that choose how the SDK is built.
#[derive(clap::Args, Clone, Copy, Default)]
pub struct Sdk {
    /// Use an SDK that prints why a CREATE_* or START call fails
    #[arg(long)]
    pub explain: bool,
}

pub fn build(
    system: &System,
    board: &'static Board,
    kernel_features: &[&str],
    sdk: Sdk,
) -> Outcome<Build> {
    let attempt = || attempt(system, board, kernel_features, sdk);
    let mut early = None;
    require_proof_while(system, board, || early = Some(attempt()))?;
    let build = early.unwrap_or_else(attempt).map_err(|error| report(system, error))?;
    for warning in &build.warnings {
        eprintln!("{}\n", warning.render(&system.source));
    }
    Ok(build)
}

/// For a command that only describes the image. That needs no proof, since the image goes nowhere.
pub fn assemble(
    system: &System,
    board: &'static Board,
    kernel_features: &[&str],
    sdk: Sdk,
) -> Outcome<Build> {
    attempt(system, board, kernel_features, sdk).map_err(|error| report(system, error))
}

fn attempt(
    system: &System,
    board: &'static Board,
    kernel_features: &[&str],
    sdk: Sdk,
) -> Result<Build, bulkhead_build::Error> {
    let toolchain = Toolchain::new()?.reporting(show_progress).explaining(sdk.explain);
    compile_commands::refresh(&toolchain, system);
    bulkhead_build::build(&toolchain, system, board, kernel_features)
}

/// One that says on standard error what it is compiling.
pub fn toolchain() -> Outcome<Toolchain> {
    Ok(Toolchain::new()?.reporting(show_progress))
}

pub fn report(system: &System, error: bulkhead_build::Error) -> Failure {
    match error {
        bulkhead_build::Error::System(rejection) => input::reject(rejection),
        bulkhead_build::Error::Programs(programs) => {
            for program in programs {
                if let Some(output) = &program.tool_output {
                    show_tool_output(output);
                }
                eprintln!("{}", program.diagnostic.render(&system.source));
            }
            Status::BadInput.already_reported()
        }
        bulkhead_build::Error::Machine(message) => Status::Undecided.because(message),
        bulkhead_build::Error::Audit(findings) => Status::Refuted.because(findings),
    }
}

fn show_progress(progress: Progress) {
    match progress {
        Progress::Compiling(what) => eprintln!("Compiling {}", printable(what)),
        Progress::Warnings(text) => show_tool_output(text),
    }
}

/// A compiler quotes the source, which must not drive the terminal.
fn show_tool_output(text: &str) {
    let lines: Vec<_> = text.lines().map(|line| printable(&line.replace('\t', "    "))).collect();
    eprintln!("{}", lines.join("\n"));
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Program(message) => Status::BadInput.because(message),
            Error::Machine(message) => Status::Undecided.because(message),
        }
    }
}
