//! Splits text into tokens.

use std::ops::Range;

use crate::error::{Place, Result, fail};
use crate::limits::{NAME_LENGTH, SOURCE_BYTES};

pub const KEYWORDS: &[&str] = &[
    "AND",
    "ASSERT",
    "ATOM",
    "AWAIT",
    "AXIOM",
    "CONST",
    "CORES",
    "DEF",
    "DO",
    "DOMAIN",
    "DOMAINS",
    "ELSE",
    "ELSIF",
    "END",
    "ENUM",
    "EVENT",
    "EXISTS",
    "FORALL",
    "GUARANTEE",
    "IF",
    "IN",
    "INSTANCE",
    "INVARIANT",
    "IS",
    "LET",
    "LOCAL",
    "MATCH",
    "NONDT",
    "NOT",
    "OBSERVE",
    "OR",
    "POLICY",
    "POST",
    "PRE",
    "RECORD",
    "RELY",
    "SKIP",
    "SORT",
    "SPEC",
    "SYSTEM",
    "THEN",
    "TYPE",
    "VAR",
    "VARIANT",
    "VIEW",
    "WHERE",
    "WHILE",
    "WITH",
    "true",
    "false",
    "_",
];

/// Longer symbols come before their prefixes.
const SYMBOLS: &[&str] = &[
    "==>", "<=>", ":=", "::", "..", "->", "~>", "=>", "<=", ">=", "!=", "??", "(", ")", "[", "]",
    "{", "}", ",", ";", ":", ".", "@", "'", "=", "<", ">", "+", "-", "*", "/", "%", "|",
];

/// The paper's notation.
const SYNONYMS: &[(char, &str)] = &[
    ('∧', "AND"),
    ('∨', "OR"),
    ('¬', "NOT"),
    ('∀', "FORALL"),
    ('∃', "EXISTS"),
    ('⟹', "==>"),
    ('≠', "!="),
    ('≤', "<="),
    ('≥', ">="),
    ('↝', "~>"),
    ('′', "'"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A keyword or a symbol.
    Fixed(&'static str),
    Name,
    Number(i64),
    End,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub place: Place,
    pub bytes: Range<usize>,
}

/// The last token is always `Kind::End`.
pub fn tokens(source: &str) -> Result<Vec<Token>> {
    let mut place = Place { line: 1, column: 1 };
    if source.len() > SOURCE_BYTES {
        return fail(place, format!("the text is longer than the limit of {SOURCE_BYTES} bytes"));
    }
    let mut tokens = Vec::new();
    let mut rest = source.trim_start_matches('\u{feff}');
    while let Some(first) = rest.chars().next() {
        let start = source.len() - rest.len();
        if first == '\n' || first == '\r' {
            rest = rest.strip_prefix("\r\n").unwrap_or(&rest[1..]);
            place = Place { line: place.line + 1, column: 1 };
            continue;
        }
        let length = if first.is_whitespace() {
            first.len_utf8()
        } else if rest.starts_with("//") {
            rest.find(['\n', '\r']).unwrap_or(rest.len())
        } else {
            let (kind, length) = token(rest, first, place)?;
            tokens.push(Token { kind, place, bytes: start..start + length });
            length
        };
        place.column += rest[..length].chars().count() as u32;
        rest = &rest[length..];
    }
    tokens.push(Token { kind: Kind::End, place, bytes: source.len()..source.len() });
    Ok(tokens)
}

fn token(rest: &str, first: char, place: Place) -> Result<(Kind, usize)> {
    let in_word = |c: char| c.is_alphanumeric() || c == '_';
    if in_word(first) {
        let word = &rest[..rest.find(|c| !in_word(c)).unwrap_or(rest.len())];
        if word.chars().count() > NAME_LENGTH {
            return fail(place, format!("this word is longer than the limit of {NAME_LENGTH}"));
        }
        let kind = if first.is_ascii_digit() {
            match word.replace('_', "").parse() {
                Ok(number) => Kind::Number(number),
                Err(_) => return fail(place, "expected a decimal number below 2^63"),
            }
        } else {
            KEYWORDS.iter().find(|keyword| **keyword == word).map_or(Kind::Name, |k| Kind::Fixed(k))
        };
        return Ok((kind, word.len()));
    }
    if let Some(symbol) = SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
        return Ok((Kind::Fixed(symbol), symbol.len()));
    }
    match SYNONYMS.iter().find(|(c, _)| *c == first) {
        Some((_, word)) => Ok((Kind::Fixed(word), first.len_utf8())),
        None if first.is_ascii_graphic() => fail(place, format!("unexpected character `{first}`")),
        None => fail(place, format!("unexpected character `{}`", first.escape_debug())),
    }
}
