//! Converts ARINC 653 or XtratuM XML to `system.toml`, and lists all that it leaves out.
//!
//! ```text
//! xml ─► classic | modern | xtratum ─► module ─► write ─► the ordinary reader of system.toml
//! ```
#![forbid(unsafe_code)]

mod classic;
mod connections;
mod dialect;
mod files;
mod health;
mod leftovers;
mod log;
mod memory;
mod modern;
mod module;
mod module_health;
mod pseudo;
mod write;
mod xml;
mod xtratum;

use bulkhead_config::{Diagnostic, Rejection, Source, System};

use dialect::Dialect;
use log::Log;
pub use log::Note;

pub struct Import {
    pub toml: String,
    /// What `toml` reads as.
    pub system: System,
    /// What was left out, changed or assumed, with its place in the XML.
    pub notes: Vec<Note>,
    /// Every file that was read.
    pub inputs: Vec<std::path::PathBuf>,
}

/// Fails with the mistakes in each file that has some.
pub fn import(source: &Source) -> Result<Import, Vec<Rejection>> {
    let mut log = Log::new(source.clone());
    let mut root = xml::parse(source, 0, &mut log).map_err(|rejection| vec![rejection])?;
    let dialect = dialect::recognise(&root, &mut log);
    if let Some(Dialect::Xng) = dialect {
        files::follow_references(&mut root, &mut log).map_err(|rejection| vec![rejection])?;
    }
    let mut module = match dialect.filter(|_| log.errors.is_empty()) {
        Some(Dialect::Classic) => classic::read(&root, &mut log),
        Some(Dialect::Modern) => modern::read(&root, &mut log),
        Some(Dialect::Xtratum) => xtratum::read(&root, &xtratum::CLASSIC, &mut log),
        Some(Dialect::Xng) => xtratum::read(&root, &xtratum::XNG, &mut log),
        None => return Err(log.files.reject(log.errors)),
    };
    module.complete(&mut log);
    if !log.errors.is_empty() {
        return Err(log.files.reject(log.errors));
    }
    let draft = write::system(&module);
    let system = System::parse(source.path(), &draft.text).map_err(|rejection| {
        let errors = rejection.diagnostics.into_iter().filter(Diagnostic::is_error);
        log.files.reject(errors.map(|error| draft.trace_to_xml(error, &log.files)).collect())
    })?;
    module.compare_durations(&system, &mut log);
    leftovers::list(&root, &mut log);
    let inputs = log.files.paths();
    let notes = log.into_notes();
    Ok(Import { toml: draft.text + &write::notes(&notes, source.path()), system, notes, inputs })
}
