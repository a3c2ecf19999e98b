//! The keys of a `[[partition]]` that say what its program is made from.

use std::path::PathBuf;

use toml::de::DeValue;

use super::reader::{Field, Reader, Table};
use crate::BuildOptions;

pub(super) fn read_program<'a>(reader: &mut Reader<'a>, field: Field<'a>) -> Vec<PathBuf> {
    let items = match field.value.get_ref().is_array() {
        true => reader.counted_list(Some(field), usize::MAX),
        false => vec![field],
    };
    let advice = "name a Cargo package's folder, C files or an ELF";
    items.into_iter().filter_map(|item| reader.path(item, "a program's path", advice)).collect()
}

/// Whether they suit the kind of program is found out when it is built.
pub(super) fn read_options<'a>(reader: &mut Reader<'a>, table: &Table<'a>) -> BuildOptions {
    let folders = reader.list(table.get("include")).into_iter();
    let advice = "name a folder of headers";
    let include = folders.filter_map(|it| reader.path(it, "a folder's path", advice)).collect();
    let mut words = |key| {
        let items = reader.list(table.get(key)).into_iter();
        items.filter_map(|item| read_word(reader, item)).collect()
    };
    let (cflags, features) = (words("cflags"), words("features"));
    let defines = table.get("defines").map(|it| read_defines(reader, it)).unwrap_or_default();
    BuildOptions { include, defines, cflags, features }
}

/// One argument of a compiler, which no shell splits or expands.
fn read_word<'a>(reader: &mut Reader<'a>, field: Field<'a>) -> Option<String> {
    let word = reader.text(field)?;
    if word.is_empty() || word.contains(char::is_control) {
        let hint = format!("for example: {}", field.declared.example_line());
        return reader.refuse(field, format!("`{}` cannot hold `{word}`", field.key), hint);
    }
    if word.contains(" -") && !word.starts_with("-D") {
        let hint = "give each its own quotes, as in [\"-O3\", \"-Wextra\"]";
        return reader.refuse(field, format!("`{word}` is more than one argument"), hint);
    }
    reader.doubt_code_page(field, word);
    Some(word.into())
}

fn read_defines<'a>(reader: &mut Reader<'a>, field: Field<'a>) -> Vec<(String, String)> {
    let mut defines = Vec::new();
    for (key_span, entry) in reader.entries(field) {
        let name = entry.key;
        let is_word = name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_');
        if !is_word || !name.starts_with(|it: char| !it.is_ascii_digit()) {
            let hint = "use letters, digits and `_`, and do not start with a digit";
            reader.error(key_span, format!("`{name}` is not a macro's name"), hint);
        }
        defines.extend(read_macro_value(reader, entry).map(|value| (name.into(), value)));
    }
    defines
}

fn read_macro_value(reader: &mut Reader, field: Field) -> Option<String> {
    match field.value.get_ref() {
        DeValue::String(text) if text.contains(char::is_control) => {
            let message = format!("the value of `{}` holds a control character", field.key);
            reader.refuse(field, message, r#"write a C string in single quotes, as in '"a\n"'"#)
        }
        DeValue::String(text) => {
            reader.doubt_code_page(field, text);
            Some(text.to_string())
        }
        // C writes octal differently. The base of any other number can decide its type.
        DeValue::Integer(number) if number.radix() == 8 => Some(format!("0{}", number.as_str())),
        DeValue::Integer(number) => Some(number.to_string()),
        DeValue::Float(number) if !number.as_str().ends_with(['f', 'n']) => {
            Some(number.to_string())
        }
        DeValue::Boolean(flag) => Some(u8::from(*flag).to_string()),
        _ => reader.mistyped(field, "text in quotes, a finite number, true or false"),
    }
}
