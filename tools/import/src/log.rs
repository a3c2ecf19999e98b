//! What the user must be told, and the reading of values, which is where most errors arise.

use std::fmt::Display;
use std::path::PathBuf;

use bulkhead_config::limits::MAX_DIAGNOSTICS;
use bulkhead_config::units::{UnitError, parse_size, scaled};
use bulkhead_config::{Diagnostic, Place, Source};

use crate::files::Files;
use crate::xml::{Attribute, Element};

/// Enough for every port of the largest system. Any more are counted.
const MAX_NOTES: usize = 50_000;

pub(crate) struct Log {
    pub files: Files,
    /// Each with its offset, as the notes are.
    pub errors: Vec<(usize, Diagnostic)>,
    notes: Vec<(usize, String)>,
    unlisted: usize,
}

/// Something that was left out, changed or assumed.
pub struct Note {
    pub file: PathBuf,
    pub place: Place,
    pub message: String,
}

/// How an attribute's text becomes a number.
pub(crate) type Parse = fn(&str) -> Result<u64, UnitError>;

/// Gives nanoseconds.
pub(crate) const SECONDS: Parse =
    |text| scaled(text, 1_000_000_000, "write seconds as a decimal number, such as 0.025");
pub(crate) const BYTES: Parse = parse_size;
pub(crate) const WHOLE: Parse = |text| match text.starts_with("0x") || text.starts_with("0X") {
    true => parse_size(text),
    false => scaled(text, 1, "write a whole number, in decimal or after 0x"),
};

impl Log {
    pub fn new(source: Source) -> Self {
        Self { files: Files::new(source), errors: Vec::new(), notes: Vec::new(), unlisted: 0 }
    }

    pub fn error(&mut self, offset: usize, message: impl Into<String>, hint: impl Into<String>) {
        if self.errors.len() < MAX_DIAGNOSTICS {
            self.errors.push((offset, Diagnostic::error(message).with_hint(hint)));
        }
    }

    pub fn left_out(&mut self, offset: usize, what: impl Display, why: impl Display) {
        self.note(offset, format!("not carried over: {what}: {why}"));
    }

    pub fn changed(&mut self, offset: usize, what: impl Display) {
        self.note(offset, format!("changed: {what}"));
    }

    pub fn assumed(&mut self, offset: usize, what: impl Display) {
        self.note(offset, format!("assumed: {what}"));
    }

    fn note(&mut self, offset: usize, message: String) {
        match self.notes.len() < MAX_NOTES {
            true => self.notes.push((offset, Diagnostic::warning(message).message)),
            false => self.unlisted += 1,
        }
    }

    pub fn into_notes(mut self) -> Vec<Note> {
        self.notes.sort_by_key(|&(offset, _)| offset);
        if self.unlisted > 0 {
            self.notes.push((0, format!("{} more notes are not listed", self.unlisted)));
        }
        let locate = |(offset, message)| {
            let (source, place) = self.files.locate(offset);
            Note { file: source.path().into(), place, message }
        };
        self.notes.into_iter().map(locate).collect()
    }

    pub fn required(&mut self, element: &Element, name: &str, parse: Parse) -> Option<u64> {
        if element.attribute(name).is_none() {
            self.error(element.offset, format!("<{}> has no {name}", element.name), "add it");
        }
        self.optional(element, name, parse)
    }

    pub fn optional(&mut self, element: &Element, name: &str, parse: Parse) -> Option<u64> {
        let attribute = element.attribute(name)?;
        self.number(attribute, &attribute.value, parse)
    }

    /// `text` is the attribute's value, or one item of it.
    pub fn number(&mut self, attribute: &Attribute, text: &str, parse: Parse) -> Option<u64> {
        parse(&compact(text)).map(Some).unwrap_or_else(|UnitError { problem, hint }| {
            let Attribute { name, value, offset, .. } = attribute;
            self.error(*offset, format!("{name}=\"{value:.60}\" {problem}"), hint);
            None
        })
    }

    /// False when it is absent.
    pub fn flag(&mut self, element: &Element, name: &str) -> bool {
        let Some(Attribute { value, offset, .. }) = element.attribute(name) else { return false };
        let is_any = |words: [&str; 3]| words.iter().any(|word| word.eq_ignore_ascii_case(value));
        if !is_any(["true", "1", "yes"]) && !is_any(["false", "0", "no"]) {
            self.error(*offset, format!("{name} cannot be `{value}`"), "write true or false");
        }
        is_any(["true", "1", "yes"])
    }
}

fn compact(number: &str) -> String {
    number.trim().trim_start_matches('+').split_whitespace().collect()
}

/// An identifier in a form in which `0x0A` equals `10`.
pub(crate) fn identifier(element: &Element, name: &str) -> Option<String> {
    let text = compact(element.value(name)?);
    Some(WHOLE(&text).map_or(text, |number| number.to_string()))
}
