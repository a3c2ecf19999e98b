//! A mistake with its place, and how it is shown.

use std::fmt::{self, Write};
use std::ops::Range;
use std::path::Path;

use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use crate::{Place, Source};

/// Characters of a long line that are shown on each side of the place.
const CONTEXT: usize = 100;
/// A message can quote the user's text, which can be of any length.
const MAX_MESSAGE_LENGTH: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

impl Severity {
    pub fn style(self) -> Style {
        match self {
            Self::Error => AnsiColor::Red.on_default().bold(),
            Self::Warning => AnsiColor::Yellow.on_default().bold(),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    /// `None` when it concerns the whole file.
    pub place: Option<Place>,
    /// How many characters to underline.
    pub length: usize,
    pub hint: Option<String>,
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Self {
        let message = shortened(message.into());
        Self { severity: Severity::Error, message, place: None, length: 1, hint: None }
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(message) }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    pub fn at(self, place: Place) -> Self {
        Self { place: Some(place), ..self }
    }

    /// Points at a range of bytes in [`Source::text`].
    pub fn spanning(self, source: &Source, span: Range<usize>) -> Self {
        let (start, end) = (source.place(span.start), source.place(span.end));
        let length =
            if start.line == end.line { end.column.saturating_sub(start.column) } else { CONTEXT };
        Self { length, ..self.at(start) }
    }

    pub fn with_hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(shortened(hint.into())), ..self }
    }

    /// `file:line:column: error: message`, the source line and the hint, with no final newline.
    /// It is in colour, which an `anstream` stream removes where it is not wanted.
    pub fn render(&self, source: &Source) -> String {
        let paint = |style: Style, text: &str| format!("{style}{text}{style:#}");
        let accent = self.severity.style();
        let mut heading = printable(&source.path().to_string_lossy());
        if let Some(place) = self.place {
            let _ = write!(heading, ":{place}");
        }
        let severity = paint(accent, self.severity.name());
        let mut text = format!(
            "{heading}: {severity}: {}",
            paint(Style::new().bold(), &printable(&self.message))
        );
        if let Some(place) = self.place
            && let Some(line) = source.line(place.line)
        {
            let [before, marked, after] = excerpt(line, place.column, self.length);
            let carets = paint(accent, &"^".repeat(marked.width().max(1)));
            let number = format!("{:>4}", place.line);
            let (gutter, indent) = (" ".repeat(number.len()), " ".repeat(before.width()));
            let _ = write!(text, "\n{number} | {before}{marked}{after}");
            let _ = write!(text, "\n{gutter} | {indent}{carets}");
        }
        if let Some(hint) = &self.hint {
            let _ = write!(
                text,
                "\n     = {}: {}",
                paint(AnsiColor::Cyan.on_default().bold(), "hint"),
                printable(hint)
            );
        }
        text
    }
}

/// The text before, at and after the place, each safe to print.
fn excerpt(line: &str, column: usize, length: usize) -> [String; 3] {
    let start = column.saturating_sub(1);
    let hidden = start.saturating_sub(CONTEXT);
    let mut characters = line.chars().skip(hidden).map(|c| if c == '\t' { ' ' } else { c });
    let mut take = |count| printable(&characters.by_ref().take(count).collect::<String>());
    let mut parts = [take(start - hidden), take(length.clamp(1, CONTEXT)), take(CONTEXT)];
    if hidden > 0 {
        parts[0].insert(0, '…');
    }
    if characters.next().is_some() {
        parts[2].push('…');
    }
    parts
}

fn shortened(mut text: String) -> String {
    if let Some((end, _)) = text.char_indices().nth(MAX_MESSAGE_LENGTH) {
        text.truncate(end);
        text.push('…');
    }
    text
}

/// Whether a character could drive a terminal, hide, or reorder the text around it.
pub fn is_unprintable(character: char) -> bool {
    character.is_control()
        || matches!(
            character,
            '\u{ad}' | '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}'
                | '\u{2060}'..='\u{206f}' | '\u{feff}'
        )
}

/// Users' text with each [unprintable](is_unprintable) character written as an escape.
pub fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        match is_unprintable(character) {
            true => safe.extend(character.escape_default()),
            false => safe.push(character),
        }
    }
    safe
}

/// A file, and everything that is wrong with it.
#[derive(Clone, Debug)]
pub struct Rejection {
    pub source: Box<Source>,
    /// In the order of the file.
    pub diagnostics: Vec<Diagnostic>,
}

impl Rejection {
    pub fn new(source: Source, mut diagnostics: Vec<Diagnostic>) -> Self {
        diagnostics.sort_by_key(|diagnostic| (diagnostic.place.is_none(), diagnostic.place));
        Self { source: Box::new(source), diagnostics }
    }

    /// For a file whose text could not be had.
    pub fn of_file(path: &Path, diagnostic: Diagnostic) -> Self {
        Self::new(Source::new(path, ""), vec![diagnostic])
    }

    pub fn render(&self) -> String {
        let each = self.diagnostics.iter().map(|one| one.render(&self.source));
        each.collect::<Vec<_>>().join("\n\n")
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        anstream::adapter::strip_str(&self.render()).fmt(formatter)
    }
}

impl std::error::Error for Rejection {}
