//! `compile_commands.json`, from which editors and analysers learn how each file is compiled.

use std::ffi::OsStr;

use serde_json::{Value, json};

use super::FileKind;
use super::flags::OWN_MACRO;
use crate::program::Kind;
use crate::{Program, Result, Toolchain};

/// Clang's tools refuse or warn of these, and they change nothing that an analysis sees.
const FOR_GCC_ONLY: [&str; 2] = ["--param=", "-fstack-clash-protection"];

impl Toolchain {
    /// The database for the source files of these programs, as JSON, if they have any.
    pub fn compilation_database(&self, programs: &[Program]) -> Result<Option<String>> {
        let mut entries = Vec::new();
        for program in programs {
            let Ok(Kind::Files(files)) = program.kind() else { continue };
            for file in files.iter().filter(|it| FileKind::of(it) != Some(FileKind::Compiled)) {
                let compilation = self.compilation(program, file)?;
                let flags = compilation.flags.iter().map(|flag| flag.as_os_str());
                let last = ["-c".as_ref(), compilation.file.as_os_str()];
                let words =
                    [self.c_compiler()?.path.as_os_str()].into_iter().chain(flags).chain(last);
                let mut arguments: Vec<_> = words.map(OsStr::to_string_lossy).collect();
                arguments.retain(|word| !FOR_GCC_ONLY.iter().any(|flag| word.starts_with(flag)));
                entries.push(json!({
                    "directory": compilation.folder.to_string_lossy(),
                    "file": compilation.file.to_string_lossy(),
                    "arguments": arguments,
                }));
            }
        }
        entries.dedup();
        Ok((!entries.is_empty()).then(|| format!("{:#}\n", Value::from(entries))))
    }
}

/// Whether Bulkhead wrote this database, and not a tool such as CMake.
pub fn is_own_compilation_database(text: &str) -> bool {
    let is_own = |entry: &Value| {
        let has_macro = |words: &Vec<Value>| words.iter().any(|word| word == OWN_MACRO);
        entry.get("output").is_none() && entry["arguments"].as_array().is_some_and(has_macro)
    };
    serde_json::from_str(text)
        .is_ok_and(|all: Vec<Value>| !all.is_empty() && all.iter().all(is_own))
}
