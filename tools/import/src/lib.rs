//! ARINC 653 XML in; `system.toml`, and a list of all that it leaves out, out.
//!
//! ```text
//! xml ─► classic | modern ─► module ─► write ─► the ordinary reader of system.toml
//! ```
#![forbid(unsafe_code)]

mod classic;
mod connections;
mod dialect;
mod health;
mod leftovers;
mod log;
mod memory;
mod modern;
mod module;
mod write;
mod xml;

use bulkhead_config::{Diagnostic, Rejection, Source, System};

use dialect::Dialect;
use log::Log;

pub struct Import {
    pub toml: String,
    /// What `toml` reads as.
    pub system: System,
    /// What was left out, changed or assumed, with its place in the XML.
    pub notes: Vec<Diagnostic>,
}

pub fn import(source: &Source) -> Result<Import, Rejection> {
    let reject = |errors| Rejection::new(source.clone(), errors);
    let mut log = Log::new(source);
    let root = xml::parse(source, &mut log).map_err(|error| reject(vec![*error]))?;
    let mut module =
        match dialect::recognise(&root, source).map_err(|error| reject(vec![*error]))? {
            Dialect::Classic => classic::read(&root, &mut log),
            Dialect::Modern => modern::read(&root, &mut log),
        };
    module.complete(&mut log);
    if !log.errors.is_empty() {
        return Err(reject(log.errors));
    }
    let draft = write::system(&module);
    let system = System::parse(source.path(), &draft.text).map_err(|rejection| {
        let errors = rejection.diagnostics.into_iter().filter(Diagnostic::is_error);
        reject(errors.map(|error| draft.trace_to_xml(error, source)).collect())
    })?;
    module.compare_durations(&system, &mut log);
    leftovers::list(&root, &mut log);
    let notes = log.into_notes();
    Ok(Import { toml: draft.text + &write::notes(&notes), system, notes })
}
