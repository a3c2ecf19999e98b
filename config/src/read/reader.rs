//! Typed values out of the TOML tree. Each method that gives `None` has recorded why, so that
//! reading can go on and one pass finds every mistake.

use std::collections::HashMap;
use std::fmt::Display;
use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::keys::{Absent, Key, Keys, SYSTEM, Value};
use crate::limits::{MAX_DIAGNOSTICS, MAX_NAME_LENGTH};
use crate::names::{lookup_form, nearest, suggestion, text_problem};
use crate::units::{Size, Time, UnitError, parse_size, parse_time};
use crate::{Diagnostic, Place, Source};

/// A value, with the key that it stands under.
#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    /// For an entry of a table whose keys the user chooses, that table's declaration.
    pub declared: &'static Key,
    pub key: &'a str,
    pub value: &'a Spanned<DeValue<'a>>,
}

impl Field<'_> {
    pub fn span(&self) -> Range<usize> {
        self.value.span()
    }
}

/// A table whose keys have been checked.
pub(super) struct Table<'a> {
    pub span: Range<usize>,
    keys: &'static Keys,
    fields: Vec<Field<'a>>,
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &str) -> Option<Field<'a>> {
        debug_assert!(self.keys.find(key).is_some(), "`{key}` is not declared");
        self.fields.iter().find(|field| field.key == key).copied()
    }
}

pub(super) struct Reader<'a> {
    pub source: &'a Source,
    pub diagnostics: Vec<Diagnostic>,
    /// Errors past [`MAX_DIAGNOSTICS`].
    pub unshown: usize,
}

impl<'a> Reader<'a> {
    pub fn place(&self, span: Range<usize>) -> Place {
        self.source.place(span.start)
    }

    pub fn report(&mut self, diagnostic: Diagnostic) {
        match self.is_full() {
            true => self.unshown += usize::from(diagnostic.is_error()),
            false => self.diagnostics.push(diagnostic),
        }
    }

    pub fn error(&mut self, span: Range<usize>, message: impl Display, hint: impl Display) {
        let error = Diagnostic::error(message.to_string()).with_hint(hint.to_string());
        self.report(error.spanning(self.source, span));
    }

    /// As [`Self::error`], where there is then no value to give.
    pub fn refuse<T>(
        &mut self,
        field: Field,
        message: impl Display,
        hint: impl Display,
    ) -> Option<T> {
        self.error(field.span(), message, hint);
        None
    }

    /// Suggestions are costly, so they stop once they would not be shown.
    pub fn is_full(&self) -> bool {
        self.diagnostics.len() >= MAX_DIAGNOSTICS
    }

    pub fn mistyped<T>(&mut self, field: Field, wanted: &str) -> Option<T> {
        let found = match field.value.get_ref() {
            DeValue::String(_) => "text in quotes",
            DeValue::Integer(_) => "a whole number",
            DeValue::Float(_) => "a number with a fraction",
            DeValue::Boolean(_) => "true or false",
            DeValue::Datetime(_) => "a date or a time of day",
            DeValue::Array(_) => "a list",
            DeValue::Table(_) => "a table",
        };
        let hint = format!("for example: {}", field.declared.example_line());
        self.refuse(field, format!("`{}` takes {wanted}, not {found}", field.key), hint)
    }

    pub fn table(&mut self, field: Field<'a>, keys: &'static Keys) -> Option<Table<'a>> {
        match field.value.get_ref() {
            DeValue::Table(entries) => Some(self.check_keys(entries, field.span(), keys, &[])),
            _ => self.mistyped(field, "a table"),
        }
    }

    /// The `excused` keys may be absent although they are required.
    pub fn check_keys(
        &mut self,
        entries: &'a DeTable<'a>,
        span: Range<usize>,
        keys: &'static Keys,
        excused: &[&str],
    ) -> Table<'a> {
        let mut table = Table { span, keys, fields: Vec::new() };
        for (written, value) in entries {
            let key = keys.names().find(|key| key == written.get_ref()).or_else(|| {
                // Reading on as if the key were spelt right spares the errors that would follow.
                let meant = self.unknown_key(written.get_ref(), written.span(), keys);
                meant.filter(|&meant| !entries.contains_key(meant) && table.get(meant).is_none())
            });
            table
                .fields
                .extend(key.and_then(|key| Some(Field { declared: keys.find(key)?, key, value })));
        }
        for key in keys
            .required()
            .filter(|key| table.get(key.name).is_none() && !excused.contains(&key.name))
        {
            let hint = format!("add one, such as: {}", key.example_line());
            self.error(
                table.span.clone(),
                format!("the {} has no `{}`", keys.table, key.name),
                hint,
            );
        }
        table
    }

    /// Gives the key that was probably meant.
    fn unknown_key(&mut self, key: &str, span: Range<usize>, keys: &Keys) -> Option<&'static str> {
        if self.is_full() {
            self.unshown += 1;
            return None;
        }
        let home = SYSTEM.with_nested().into_iter().find(|other| other.find(key).is_some());
        let meant = nearest(key, keys.names())
            .filter(|near| home.is_none() || near.len().abs_diff(key.len()) <= 1);
        let hint = match (meant, home.map(|home| home.table)) {
            (None, Some("system")) => format!("`{key}` goes at the top, before any [header]"),
            (None, Some(home)) => format!("`{key}` is a key of the {home}"),
            _ => suggestion(key, "keys", keys.names()),
        };
        self.error(span, format!("unknown key `{key}` in the {}", keys.table), hint);
        meant
    }

    /// The entries of a table whose keys are the user's to choose, each with its key's span.
    pub fn entries(&mut self, field: Field<'a>) -> Vec<(Range<usize>, Field<'a>)> {
        let DeValue::Table(entries) = field.value.get_ref() else {
            return self.mistyped(field, "a table").unwrap_or_default();
        };
        let mut entries: Vec<_> = entries
            .iter()
            .map(|(key, value)| (key.span(), Field { key: key.get_ref(), value, ..field }))
            .collect();
        entries.sort_by_key(|(span, _)| span.start);
        entries
    }

    /// No items when the key is absent.
    pub fn list(&mut self, field: Option<Field<'a>>) -> Vec<Field<'a>> {
        let Some(field) = field else { return Vec::new() };
        match field.value.get_ref() {
            DeValue::Array(items) => items.iter().map(|value| Field { value, ..field }).collect(),
            _ => {
                self.mistyped::<()>(field, "a list");
                // Most likely the brackets were left off a list of one.
                let value = field.value.get_ref();
                if value.is_table() || value.is_str() { vec![field] } else { Vec::new() }
            }
        }
    }

    /// A list of at least one and at most `limit` items.
    pub fn counted_list(&mut self, field: Option<Field<'a>>, limit: usize) -> Vec<Field<'a>> {
        let Some(field) = field else { return Vec::new() };
        if field.value.get_ref().as_array().is_some_and(|items| items.is_empty()) {
            let hint = format!("for example: {}", field.declared.example_line());
            self.error(field.span(), format!("`{}` is empty", field.key), hint);
        }
        let items = self.list(Some(field));
        self.limit_count(&items, limit);
        items
    }

    pub fn limit_count(&mut self, items: &[Field], limit: usize) {
        if let Some(extra) = items.get(limit) {
            let message = format!("{} {}s are over the limit of {limit}", items.len(), extra.key);
            self.error(extra.span(), message, "this is the first one too many");
        }
    }

    /// Without the blanks around it.
    pub fn text(&mut self, field: Field<'a>) -> Option<&'a str> {
        match field.value.get_ref() {
            DeValue::String(text) => Some(text.trim()),
            _ => self.mistyped(field, "text in quotes"),
        }
    }

    /// Checks the name of a port, a schedule or the system.
    pub fn check_name(&mut self, field: Field, kind: &str, name: &str, max_bytes: usize) {
        if let Some(problem) = text_problem(name, max_bytes) {
            let hint = format!("use 1 to {max_bytes} bytes of printable text");
            self.error(field.span(), format!("the {kind} name `{name}` {problem}"), hint);
        }
        self.doubt_code_page(field, name);
    }

    /// A name that programs look up, ignoring case. `taken` has the line of each so far.
    pub fn lookup_name(
        &mut self,
        field: Field<'a>,
        kind: &str,
        taken: &mut HashMap<String, usize>,
    ) -> Option<&'a str> {
        let name = self.text(field)?;
        self.check_name(field, kind, name, MAX_NAME_LENGTH);
        if let Some(line) = taken.insert(lookup_form(name), self.place(field.span()).line) {
            let hint = format!("line {line} has it too; programs look {kind}s up ignoring case");
            self.error(field.span(), format!("duplicate {kind} name `{name}`"), hint);
        }
        Some(name)
    }

    /// A path, joined to the folder of the system.
    pub fn path(&mut self, field: Field<'a>, wanted: &str, advice: &str) -> Option<PathBuf> {
        let path = self.text(field)?;
        if path.is_empty() || path.contains(char::is_control) {
            let hint = format!("{advice}, with `/` between folders");
            return self.refuse(field, format!("`{path}` is not {wanted}"), hint);
        }
        self.doubt_code_page(field, path);
        Some(self.source.path().parent().unwrap_or(Path::new("")).join(path))
    }

    pub fn doubt_code_page(&mut self, field: Field, text: &str) {
        if self.source.code_page_guessed() && !text.is_ascii() {
            let warning = Diagnostic::warning(format!(
                "the file is not UTF-8, so this was read as Windows-1252: `{text}`"
            ));
            let hint = "if that is not what you wrote, save the file as UTF-8";
            self.report(warning.spanning(self.source, field.span()).with_hint(hint));
        }
    }

    /// False when the key is absent.
    pub fn flag(&mut self, field: Option<Field>) -> bool {
        let read = |field: Field| {
            field.value.get_ref().as_bool().or_else(|| self.mistyped(field, "true or false"))
        };
        field.and_then(read).unwrap_or(false)
    }

    /// One of a few fixed words, in either case.
    pub fn word<T: Copy>(&mut self, field: Field<'a>, words: &[(&str, T)]) -> Option<T> {
        let text = self.text(field)?;
        let found = words.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
        found.map(|&(_, value)| value).or_else(|| {
            let hint = suggestion(text, "choices", words.iter().map(|&(word, _)| word));
            self.refuse(field, format!("`{}` cannot be `{text}`", field.key), hint)
        })
    }

    /// The integer, size or time that a table gives for `key`, or else the key's declared default.
    pub fn setting(&mut self, table: &Table, key: &str) -> Option<u64> {
        match (table.get(key), table.keys.find(key)?.absent) {
            (Some(field), _) => self.number(field),
            (None, Absent::Number(default)) => Some(default),
            (None, _) => None,
        }
    }

    /// An integer, a size or a time, of the kind and within the limits that its key declares.
    pub fn number(&mut self, field: Field) -> Option<u64> {
        match field.declared.value.item() {
            Value::Integer(range) => self.integer(field, range.clone()),
            Value::Size(range) => self.size(field, range.clone()),
            Value::Time(range) => self.time(field, range.clone()),
            _ => unreachable!("`{}` is not declared as a number", field.declared.name),
        }
    }

    pub fn integer(&mut self, field: Field, range: RangeInclusive<u64>) -> Option<u64> {
        let DeValue::Integer(integer) = field.value.get_ref() else {
            return self.mistyped(field, "a whole number");
        };
        let value = u64::from_str_radix(integer.as_str(), integer.radix()).ok();
        self.within(field, value, range, |number| number)
    }

    pub fn time(&mut self, field: Field, range: RangeInclusive<u64>) -> Option<u64> {
        let value = self.quantity(field, "a time", parse_time)?;
        self.within(field, Some(value), range, Time)
    }

    pub fn size(&mut self, field: Field, range: RangeInclusive<u64>) -> Option<u64> {
        let value = self.quantity(field, "a size", parse_size)?;
        self.within(field, Some(value), range, Size)
    }

    fn quantity(
        &mut self,
        field: Field,
        wanted: &str,
        parse: fn(&str) -> Result<u64, UnitError>,
    ) -> Option<u64> {
        let text = match field.value.get_ref() {
            DeValue::String(text) => text.to_string(),
            DeValue::Integer(integer) => u64::from_str_radix(integer.as_str(), integer.radix())
                .map_or_else(|_| integer.to_string(), |value| value.to_string()),
            DeValue::Float(float) => float.to_string(),
            _ => return self.mistyped(field, wanted),
        };
        parse(&text).map(Some).unwrap_or_else(|UnitError { problem, hint }| {
            self.refuse(field, format!("{} {problem}", self.quoted(field)), hint)
        })
    }

    fn within<Shown: Display>(
        &mut self,
        field: Field,
        value: Option<u64>,
        range: RangeInclusive<u64>,
        show: fn(u64) -> Shown,
    ) -> Option<u64> {
        value.filter(|value| range.contains(value)).or_else(|| {
            let hint = format!("the limits are {} to {}", show(*range.start()), show(*range.end()));
            self.refuse(field, format!("{} is out of range", self.quoted(field)), hint)
        })
    }

    fn quoted(&self, field: Field) -> String {
        let written = self.source.text().get(field.span()).unwrap_or_default();
        format!("`{} = {:.60}`", field.key, written)
    }
}
