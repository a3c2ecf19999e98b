//! How a command fails, and the exit status that says so.

use std::fmt::Display;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Not secure, or the kernel failed during a run.
    Refuted = 1,
    BadInput = 2,
    /// A tool is missing, or the solver could not decide.
    Undecided = 3,
}

#[derive(Debug)]
pub struct Failure {
    pub status: Status,
    /// For standard error. `None` when the command has already said why.
    pub message: Option<String>,
}

pub type Outcome<T = ()> = Result<T, Failure>;

impl Status {
    pub fn because(self, message: impl Display) -> Failure {
        Failure { status: self, message: Some(message.to_string()) }
    }

    pub fn already_reported(self) -> Failure {
        Failure { status: self, message: None }
    }
}
