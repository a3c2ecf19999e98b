//! How the keys of `system.toml` are declared.
//!
//! Each table's keys are declared once, in the module of `read/` that reads the table. The check for
//! unknown and missing keys, the limits, the hints, the JSON Schema and the reference tables in the
//! manual all follow from that declaration.

use std::ops::RangeInclusive;

pub use crate::read::SYSTEM;

/// The keys of one kind of table.
#[derive(Debug)]
pub struct Keys {
    /// What messages call the table.
    pub table: &'static str,
    pub keys: &'static [Key],
    /// JSON Schema keywords for rules that involve several keys.
    pub conditions: Option<fn() -> serde_json::Value>,
}

#[derive(Debug)]
pub struct Key {
    pub name: &'static str,
    pub value: Value,
    pub absent: Absent,
    /// A valid value, in TOML, which hints offer to copy.
    pub example: &'static str,
    /// Full sentences in Markdown, for the manual and for editors.
    pub meaning: &'static str,
}

/// What a key takes.
#[derive(Debug)]
pub enum Value {
    Flag,
    Integer(RangeInclusive<u64>),
    /// In bytes.
    Size(RangeInclusive<u64>),
    /// In nanoseconds.
    Time(RangeInclusive<u64>),
    Text,
    /// Printable text of at most this many bytes.
    Name(usize),
    /// Text that matches this regular expression.
    Pattern(&'static str),
    /// One of these words, in either case.
    Word(fn() -> Vec<&'static str>),
    /// A list, and how many items it may have.
    List(&'static Value, RangeInclusive<usize>),
    /// One item, or a list of at least one.
    OneOrMore(&'static Value),
    Table(&'static Keys),
    /// A table whose keys the user chooses.
    Map(&'static Value),
    /// Anything else, as a few words for the manual and as a JSON Schema.
    Other(&'static str, fn() -> serde_json::Value),
}

/// For a [`Value::List`].
pub const ANY_NUMBER: RangeInclusive<usize> = 0..=usize::MAX;
pub const AT_LEAST_ONE: RangeInclusive<usize> = 1..=usize::MAX;

/// What leaving a key out means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Absent {
    Required,
    /// A flag is false, a list is empty, and anything else is not set.
    Nothing,
    /// The default of an integer, a size or a time.
    Number(u64),
    /// The reader works the default out. This describes it, in Markdown.
    Derived(&'static str),
}

impl Keys {
    pub const fn new(table: &'static str, keys: &'static [Key]) -> Self {
        Self { table, keys, conditions: None }
    }

    pub fn find(&self, name: &str) -> Option<&'static Key> {
        self.keys.iter().find(|key| key.name == name)
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> + Clone + use<> {
        self.keys.iter().map(|key| key.name)
    }

    pub fn required(&self) -> impl Iterator<Item = &'static Key> + use<> {
        self.keys.iter().filter(|key| key.absent == Absent::Required)
    }

    /// This table and every table within it, each before those that it holds.
    pub fn with_nested(&'static self) -> Vec<&'static Keys> {
        let nested = self.keys.iter().filter_map(|key| key.value.table());
        [self].into_iter().chain(nested.flat_map(Self::with_nested)).collect()
    }
}

impl Key {
    /// A line to copy. An example in square brackets, such as `[[partition]]`, is a table's header.
    pub fn example_line(&self) -> String {
        match self.example.trim_matches(['[', ']']) == self.name {
            true => self.example.into(),
            false => format!("{} = {}", self.name, self.example),
        }
    }
}

impl Value {
    /// What the items of a list or a map are. Any other value is its own item.
    pub fn item(&self) -> &Value {
        match self {
            Self::List(item, _) | Self::OneOrMore(item) | Self::Map(item) => item.item(),
            _ => self,
        }
    }

    pub fn table(&self) -> Option<&'static Keys> {
        match self.item() {
            Self::Table(keys) => Some(keys),
            _ => None,
        }
    }
}
