//! Why evaluation or a step gave no result.

use std::fmt;

use crate::Place;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The model went wrong: a store out of range, a `NONDT` with no choice, an endless atomic step.
    Fault,
    /// The answer needs every value of an infinite type.
    Infinite,
    /// The answer passes a stated limit.
    Limit,
    /// The request does not fit the model: an unknown name, or a value of the wrong type.
    Misuse,
}

/// It displays as `line:column: message`, or as the message alone where it has no place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Halt {
    pub cause: Cause,
    pub place: Option<Place>,
    pub message: String,
}

pub(crate) type Result<T> = std::result::Result<T, Halt>;

impl Cause {
    pub(crate) fn at(self, place: Place, message: impl Into<String>) -> Halt {
        Halt { cause: self, place: Some(place), message: message.into() }
    }

    pub(crate) fn because(self, message: impl Into<String>) -> Halt {
        Halt { cause: self, place: None, message: message.into() }
    }
}

impl Halt {
    /// Supplies the place, unless a closer one is known.
    pub(crate) fn near(self, place: Place) -> Halt {
        Halt { place: self.place.or(Some(place)), ..self }
    }
}

impl fmt::Display for Halt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.place {
            Some(place) => write!(f, "{place}: {}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

impl std::error::Error for Halt {}
