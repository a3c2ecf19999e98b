//! Running a compiler to its end.

use std::process::{Command, Stdio};

use crate::{Error, Result};

pub struct Printed {
    pub output: String,
    pub warnings: String,
}

/// A tool that starts and then fails has rejected its input, and has said why.
pub fn run(command: &mut Command) -> Result<Printed> {
    let name = command.get_program().display().to_string();
    let result = command.stdin(Stdio::null()).output();
    let result = result.map_err(|error| Error::Machine(format!("cannot start {name}: {error}")))?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim_end().to_owned();
    let printed = Printed { output: text(&result.stdout), warnings: text(&result.stderr) };
    match result.status.code() {
        Some(0) => Ok(printed),
        Some(_) if !printed.warnings.is_empty() => Err(Error::Program(printed.warnings)),
        _ => {
            Err(Error::Machine(format!("{name} failed ({})\n{}", result.status, printed.warnings)))
        }
    }
}

/// What a tool answers to a question such as `--version`, if it works at all.
pub fn ask(command: &mut Command) -> Option<String> {
    run(command).ok().map(|printed| printed.output)
}
