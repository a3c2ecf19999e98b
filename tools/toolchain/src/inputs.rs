//! What a build read, and telling whether any of it has changed since.
//!
//! Files are compared by content. A time stamp says too little: restoring a backup turns it back.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{env, fs};

use crate::cache;

#[derive(Clone, Debug, Default)]
pub struct Inputs {
    /// Absolute paths of the files and folders that were read, or would have been if they existed.
    pub files: BTreeSet<PathBuf>,
    /// The names of the environment variables that were read.
    pub variables: BTreeSet<String>,
    /// The build may have read more than this, so its result cannot be used again.
    pub are_incomplete: bool,
}

impl Inputs {
    pub fn digest(&self) -> String {
        let variables = self.variables.iter().map(|name| format!("{:?}", env::var_os(name)));
        cache::digest(self.files.iter().map(|file| content_digest(file)).chain(variables))
    }

    pub fn were_edited_since(&self, start: SystemTime) -> bool {
        let meanwhile = start..=SystemTime::now();
        let mut times = self.files.iter().filter_map(|file| file.metadata().ok()?.modified().ok());
        times.any(|time| meanwhile.contains(&time))
    }

    /// Each name ends with a zero byte, and a variable's starts with `$`.
    pub fn to_bytes(&self) -> Vec<u8> {
        let files = self.files.iter().map(|file| [file.as_os_str().as_bytes(), b"\0"].concat());
        let variables = self.variables.iter().map(|name| format!("${name}\0").into_bytes());
        files.chain(variables).flatten().collect()
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        let mut inputs = Self::default();
        for name in bytes.split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
            match name.strip_prefix(b"$") {
                Some(variable) => inputs.variables.insert(String::from_utf8_lossy(variable).into()),
                None => inputs.files.insert(OsStr::from_bytes(name).into()),
            };
        }
        inputs
    }
}

/// A build script may name a whole folder as its input.
pub fn content_digest(path: &Path) -> String {
    match path.metadata() {
        Ok(found) if found.is_file() => {
            fs::read(path).map(|bytes| cache::digest([bytes])).unwrap_or_default()
        }
        Ok(found) if found.is_dir() => {
            let entries = fs::read_dir(path).into_iter().flatten().flatten();
            let mut children: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
            children.retain(|child| !(child.is_symlink() && child.is_dir()));
            children.sort();
            cache::digest(children.iter().map(|it| format!("{it:?} {}", content_digest(it))))
        }
        _ => String::new(),
    }
}

/// Whether a source file tells the assembler to read another, which compilers do not list.
pub fn has_assembler_input(file: &Path) -> bool {
    let text = fs::read_to_string(file).unwrap_or_default();
    let mut operands = [".incbin", ".include"].into_iter().flat_map(|it| text.split(it).skip(1));
    operands.any(|operand| operand.trim_start().starts_with(['"', '\\']))
}

/// The prerequisites in a Makefile rule, as GCC, the assembler and Cargo write one.
pub fn prerequisites(rule: &[u8]) -> Vec<PathBuf> {
    let rule = replace(&replace(rule, b"\\\n", b" "), b"\\ ", b"\0");
    let line = rule.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let words = line.split(|&byte| byte == b' ').filter(|word| !word.is_empty());
    let mut paths = Vec::new();
    for name in words.skip_while(|word| !word.ends_with(b":")).skip(1) {
        // GCC escapes these two and Cargo does not. Watching a file that is not there is harmless.
        let name = replace(name, b"\0", b" ");
        let unescaped = replace(&replace(&name, b"\\#", b"#"), b"$$", b"$");
        paths.extend([unescaped, name].map(|name| PathBuf::from(OsString::from_vec(name))));
    }
    paths.dedup();
    paths
}

fn replace(mut text: &[u8], from: &[u8], to: &[u8]) -> Vec<u8> {
    let mut result = Vec::with_capacity(text.len());
    while let Some((&first, rest)) = text.split_first() {
        let found = text.strip_prefix(from);
        result.extend_from_slice(if found.is_some() { to } else { std::slice::from_ref(&first) });
        text = found.unwrap_or(rest);
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prerequisites_keep_spaces_and_span_lines() {
        let paths = prerequisites("/a\\ b/x.o: /a\\ b/é.c \\\n /c:\\ d/\\#1.h\n".as_bytes());
        assert_eq!(paths, ["/a b/é.c", "/c: d/#1.h", "/c: d/\\#1.h"].map(PathBuf::from));
    }
}
