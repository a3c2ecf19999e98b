//! Why a build did not finish.

use std::path::Path;
use std::{fmt, io};

#[derive(Clone, Debug)]
pub enum Error {
    /// The user's program is at fault.
    Program(String),
    /// This machine is: a tool is missing or broken, or the cache cannot be used.
    Machine(String),
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn missing(what: &str, by_hand: &str) -> Self {
        Self::Machine(format!(
            "{what} is missing\nOn Debian or Ubuntu, `bulkhead doctor --install` installs it. \
             Elsewhere, {by_hand}."
        ))
    }

    /// For `map_err` on the toolchain's own files.
    pub(crate) fn at(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::Machine(format!("cannot use {}: {error}", path.display()))
    }

    /// The same failure, in code that is Bulkhead's and not the user's.
    pub(crate) fn in_own_code(self, what: &str) -> Self {
        match self {
            Self::Program(output) => Self::Machine(format!("{what} does not build here\n{output}")),
            machine => machine,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Program(message) | Self::Machine(message)) = self;
        formatter.write_str(message)
    }
}

impl std::error::Error for Error {}
