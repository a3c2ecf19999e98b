//! The `bulkhead` command.
#![forbid(unsafe_code)]

#[macro_use]
mod terminal;

mod artifacts;
mod backtrace;
mod commands;
mod compile_commands;
mod debugger;
mod failure;
mod input;
mod junit;
mod machine_code;
mod network;
mod output;
mod overwrite;
mod pipeline;
mod proof;
mod serial;
mod session;
mod summary;
mod tracing;
mod usage;

use std::process::ExitCode;

use clap::Parser;

use failure::Status;

const EXAMPLES: &str = "\
Examples:
  bulkhead new demo            Write a small two-core system
  bulkhead check demo          Validate it and draw its schedule
  bulkhead verify demo         Prove its flow policy
  bulkhead run demo            Build it and boot it under QEMU
  bulkhead test demo --frames 100
  bulkhead flash demo --to card.img

Exit status:
  0  Success
  1  The answer is no: not secure, a failed audit, run or test, or no schedule exists
  2  The input or the command line is wrong
  3  No answer: a tool is missing, or a solver or search could not decide";

/// Proves, builds and boots ARINC 653 systems on a multicore separation kernel
#[derive(Parser)]
#[command(name = "bulkhead", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    let outcome = Cli::parse().command.run().and_then(|()| match terminal::lost_output() {
        Some(error) => Err(Status::BadInput.because(format!("cannot write the output: {error}"))),
        None => Ok(()),
    });
    let Err(failure) = outcome else { return ExitCode::SUCCESS };
    if let Some(message) = failure.message {
        let red = bulkhead_config::Severity::Error.style();
        // A message can quote a path or a tool's output.
        let safe = |line: &str| bulkhead_config::printable(&line.replace('\t', "    "));
        eprintln!(
            "{red}error{red:#}: {}",
            message.lines().map(safe).collect::<Vec<_>>().join("\n")
        );
    }
    ExitCode::from(failure.status as u8)
}
