//! Why the pipeline made no image.

use std::fmt;

use bulkhead_audit::Findings;
use bulkhead_config::{Diagnostic, Partition, Rejection};

#[derive(Debug)]
pub enum Error {
    /// The system does not fit its board, or a program does not fit its partition.
    System(Rejection),
    /// These programs do not compile or link.
    Programs(Vec<BadProgram>),
    /// A tool is missing or broken, or the cache cannot be used.
    Machine(String),
    /// The image is not the system that it was built from, which is a bug in Bulkhead.
    Audit(Findings),
}

#[derive(Debug)]
pub struct BadProgram {
    /// Points at the partition's `program` key.
    pub diagnostic: Diagnostic,
    /// What the compiler said, if that is too long for the diagnostic.
    pub tool_output: Option<String>,
}

impl BadProgram {
    pub(crate) fn new(partition: &Partition, cause: String) -> Self {
        let summary = format!("the program of `{}` does not build", partition.name);
        let (message, tool_output) = match cause.contains('\n') {
            true => (summary, Some(cause)),
            false => (format!("{summary}: {cause}"), None),
        };
        Self { diagnostic: Diagnostic::error(message).at(partition.program_place), tool_output }
    }
}

impl From<bulkhead_toolchain::Error> for Error {
    fn from(error: bulkhead_toolchain::Error) -> Self {
        Self::Machine(error.to_string())
    }
}

impl From<bulkhead_image::Error> for Error {
    fn from(error: bulkhead_image::Error) -> Self {
        match error {
            bulkhead_image::Error::System(rejection) => Self::System(rejection),
            kernel => Self::Machine(kernel.to_string()),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::System(rejection) => rejection.fmt(formatter),
            Self::Programs(programs) => programs.iter().try_for_each(|program| {
                let output = program.tool_output.as_deref().unwrap_or_default();
                writeln!(formatter, "{}\n{output}", program.diagnostic.message)
            }),
            Self::Machine(message) => formatter.write_str(message),
            Self::Audit(findings) => findings.fmt(formatter),
        }
    }
}

impl std::error::Error for Error {}
