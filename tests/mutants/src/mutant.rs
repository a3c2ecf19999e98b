//! A mutant is a few edits to the text of the sources.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fs, io};

use crate::Result;
use crate::check::Check;

pub struct Mutant {
    pub name: &'static str,
    pub summary: &'static str,
    /// Each is a file, text that it has exactly once, and what to put instead.
    pub edits: &'static [(&'static str, &'static str, &'static str)],
    pub caught_by: &'static [Check],
}

/// Texts by file name.
pub type Edited = BTreeMap<&'static str, String>;

impl Mutant {
    /// Whether any test of that check must catch it.
    pub fn needs(&self, check: &Check) -> bool {
        self.caught_by.iter().any(|it| it.name == check.name)
    }

    pub fn planted_in(&self, checkout: &Path) -> Result<Edited> {
        self.planted(|file| fs::read_to_string(checkout.join(file)))
    }

    pub fn planted(&self, read: impl Fn(&str) -> io::Result<String>) -> Result<Edited> {
        let mut edited = Edited::new();
        for &(file, old, new) in self.edits {
            let text = edited.remove(file).map_or_else(|| read(file), Ok);
            let text = text.map_err(|error| format!("{}: {file}: {error}", self.name))?;
            match text.matches(old).count() {
                1 => edited.insert(file, text.replace(old, new)),
                count => {
                    return Err(format!("{}: {file} has {old:?} {count} times", self.name).into());
                }
            };
        }
        Ok(edited)
    }
}
