//! From text to a TOML tree, within the limits on size and nesting.

use std::collections::HashSet;

use toml::Spanned;
use toml::de::{DeTable, Error};
use toml_parser::lexer::TokenKind;

use crate::limits::{MAX_DIAGNOSTICS, MAX_NESTING, MAX_TOKENS};
use crate::{Diagnostic, Source};

/// The parser keeps every error that it recovers from, so a larger file gets only its first.
const MAX_RECOVERED_SIZE: usize = 256 << 10;

pub(super) struct Document<'a> {
    /// `None` when the errors leave its shape in doubt.
    pub root: Option<Spanned<DeTable<'a>>>,
    /// At most one for each line.
    pub errors: Vec<Diagnostic>,
}

pub(super) fn parse(source: &Source) -> Document<'_> {
    let text = source.text();
    if let Some(refusal) = other_format(text).or_else(|| over_limit(source)) {
        return Document { root: None, errors: vec![refusal] };
    }
    let (root, mut errors) = match text.len() <= MAX_RECOVERED_SIZE {
        true => {
            let (root, errors) = DeTable::parse_recoverable(text);
            (Some(root), errors)
        }
        false => match DeTable::parse(text) {
            Ok(root) => (Some(root), Vec::new()),
            Err(error) => (None, vec![error]),
        },
    };
    let start = |error: &Error| error.span().map_or(0, |span| span.start);
    errors.sort_by_key(start);
    // After a broken bracket or quote, what the parser says of the rest is mostly noise.
    let broken = errors.iter().position(|error| !keeps_shape(source, error));
    errors.truncate(broken.map_or(errors.len(), |index| index + 1));
    let mut lines = HashSet::new();
    errors.retain(|error| lines.insert(source.place(start(error)).line));
    Document {
        root: root.filter(|_| broken.is_none()),
        errors: errors.iter().take(MAX_DIAGNOSTICS).map(|error| explain(source, error)).collect(),
    }
}

/// The error is within one key or value.
fn keeps_shape(source: &Source, error: &Error) -> bool {
    let kinds = ["duplicate key", "must be quoted", "boolean", "float", "escape", "leading zero"];
    let is_header = line_of(source, error).trim_start().starts_with('[');
    !is_header && kinds.iter().any(|kind| error.message().contains(kind))
}

fn line_of<'a>(source: &'a Source, error: &Error) -> &'a str {
    source.line(source.place(error.span().unwrap_or(0..0).start).line).unwrap_or_default()
}

fn explain(source: &Source, error: &Error) -> Diagnostic {
    let span = error.span().unwrap_or(0..0);
    let line = line_of(source, error);
    let found = source.text().get(span.clone()).unwrap_or_default();
    let message = error.message().trim_end_matches(", expected nothing");
    let message = message.trim_end_matches(", expected literal string");
    let hint = if source.code_page_guessed() && !line.is_ascii() {
        "the file is not UTF-8, so this line may be misread; save it as UTF-8, with straight quotes"
    } else if line.starts_with("```") {
        "this is a Markdown code fence; remove it, and the one at the end"
    } else if line.contains(['“', '”', '‘', '’', '„']) {
        "use straight quotes (\"), not a word processor's curly ones"
    } else if line.contains('\u{a0}') {
        "the line holds a no-break space; use an ordinary one"
    } else if message.contains("duplicate key") {
        "give each key once; a new partition, schedule or channel starts with a [[header]] in double brackets"
    } else if message.contains("leading zero") {
        "write the number without it"
    } else if message.contains("escape") {
        "write paths with `/`, or put the text in single quotes"
    } else if ["true", "false"].contains(&found.to_lowercase().as_str()) {
        "TOML writes true and false in lower case"
    } else if keeps_shape(source, error) {
        "names, times and sizes with a unit go in quotes, as in \"5ms\""
    } else {
        "look here and just before for a missing quote, comma, `=` or bracket"
    };
    Diagnostic::error(format!("not valid TOML: {message}")).spanning(source, span).with_hint(hint)
}

fn other_format(text: &str) -> Option<Diagnostic> {
    text.trim_start().starts_with('<').then(|| {
        Diagnostic::error("this is XML, not TOML")
            .with_hint("convert an ARINC 653 configuration with `bulkhead import`")
    })
}

fn over_limit(source: &Source) -> Option<Diagnostic> {
    let mut depth: usize = 0;
    for (count, token) in toml_parser::Source::new(source.text()).lex().enumerate() {
        match token.kind() {
            TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket => depth += 1,
            TokenKind::RightSquareBracket | TokenKind::RightCurlyBracket => {
                depth = depth.saturating_sub(1);
            }
            _ => {}
        }
        let (message, hint) = if depth > MAX_NESTING {
            (format!("nesting passes the limit of {MAX_NESTING}"), "look for unclosed brackets")
        } else if count >= MAX_TOKENS {
            (format!("the file passes the limit of {MAX_TOKENS} tokens"), "make the system smaller")
        } else {
            continue;
        };
        let place = source.place(token.span().start());
        return Some(Diagnostic::error(message).at(place).with_hint(hint));
    }
    None
}
