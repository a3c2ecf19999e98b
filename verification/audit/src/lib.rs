//! Checks that a finished image is the system that was proved.
//!
//! The audit reads the bytes as the kernel and the MMU will, and holds them to each [`Rule`]. It
//! shares no code with the builder and does not assume its layout. Any bytes are valid input, and the
//! work is bounded by their number.
#![forbid(unsafe_code)]

mod contents;
mod extents;
mod file;
mod finding;
mod program;
mod rules;
mod streams;
mod walker;

use bulkhead_boards::Board;
use bulkhead_config::System;

pub use file::{ImageFile, NotAnImage};
pub use finding::{Finding, Findings, Rule};
pub use program::{LoadedProgram, Page};

use contents::Contents;

/// How much an image that passed was found to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    pub partitions: usize,
    pub page_tables: usize,
    /// In the kernel's and all partitions' address spaces.
    pub mapped_pages: u64,
    pub ports: usize,
    pub windows: usize,
}

/// Audits an image that was built for `board` a moment ago.
pub fn audit(image: &[u8], system: &System, board: &'static Board) -> Result<Summary, Findings> {
    match ImageFile::open(image, Some(board)) {
        Ok(file) if file.board() == board => file.audit(system),
        Ok(file) => Err(Finding::new(Rule::Format, format!("it is for {}", file.board().name)))?,
        Err(reason) => Err(Finding::new(Rule::Format, format!("it {reason}")))?,
    }
}

impl ImageFile<'_> {
    pub fn audit(&self, system: &System) -> Result<Summary, Findings> {
        let contents = Contents::read(self, system)?;
        let mut findings = Findings::default();
        rules::check_all(&contents, &mut findings);
        if findings.is_empty() { Ok(contents.summary()) } else { Err(findings) }
    }
}
