//! A system's `compile_commands.json`, for editors and analysers of C and C++.

use std::fs;
use std::path::PathBuf;

use bulkhead_config::{System, printable};
use bulkhead_toolchain::{Toolchain, is_own_compilation_database};

use crate::failure::{Outcome, Status};
use crate::output;

fn path(system: &System) -> PathBuf {
    system.path.with_file_name("compile_commands.json")
}

fn is_own(system: &System) -> bool {
    let text = path(system).is_file().then(|| fs::read_to_string(path(system)).ok()).flatten();
    text.is_some_and(|text| is_own_compilation_database(&text))
}

/// Writes the file, but never over one that another tool wrote.
pub fn write(toolchain: &Toolchain, system: &System) -> Outcome {
    let path = path(system);
    if path.exists() && !is_own(system) {
        let message = format!("another tool wrote {}, so it is not replaced", path.display());
        return Err(Status::BadInput.because(message));
    }
    let database = toolchain.compilation_database(&bulkhead_build::programs_of(system))?;
    match database {
        None => Err(Status::BadInput.because("no partition has source files for GCC")),
        // An editor indexes everything again when the file is touched.
        Some(text) if fs::read_to_string(&path).is_ok_and(|old| old == text) => Ok(()),
        Some(text) => output::write_file(&path, text.as_bytes()),
    }
}

/// Keeps the file up to date, if the system has one.
pub fn refresh(toolchain: &Toolchain, system: &System) {
    if is_own(system) && write(toolchain, system).is_err() {
        eprintln!("warning: {} is out of date", printable(&path(system).to_string_lossy()));
    }
}
