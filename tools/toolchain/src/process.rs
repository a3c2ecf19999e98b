//! Running a compiler to its end.

use std::process::{Command, ExitStatus, Stdio};

use crate::{Error, Result};

pub struct Printed {
    pub output: String,
    pub warnings: String,
}

pub struct Ended {
    name: String,
    status: ExitStatus,
    pub printed: Printed,
}

impl Ended {
    /// A tool that starts and then fails has rejected its input, and has said why.
    pub fn succeeded(self) -> Result<Printed> {
        let Self { name, status, printed } = self;
        match status.code() {
            Some(0) => Ok(printed),
            Some(_) if !printed.warnings.is_empty() => Err(Error::Program(printed.warnings)),
            _ => Err(Error::Machine(format!("{name} failed ({status})\n{}", printed.warnings))),
        }
    }
}

pub fn run_to_end(command: &mut Command) -> Result<Ended> {
    let name = command.get_program().display().to_string();
    let result = command.stdin(Stdio::null()).output();
    let result = result.map_err(|error| Error::Machine(format!("cannot start {name}: {error}")))?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim_end().to_owned();
    let printed = Printed { output: text(&result.stdout), warnings: text(&result.stderr) };
    Ok(Ended { name, status: result.status, printed })
}

pub fn run(command: &mut Command) -> Result<Printed> {
    run_to_end(command)?.succeeded()
}

/// What a tool answers to a question such as `--version`, if it works at all.
pub fn ask(command: &mut Command) -> Option<String> {
    run(command).ok().map(|printed| printed.output)
}
