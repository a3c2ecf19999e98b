//! Remembering what a build made, and from which files, so that it is not repeated.
//!
//! Files are compared by content. A time stamp says too little: restoring a backup turns it back.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::cache::{self, Slot};
use crate::{Error, Result};

/// A file that was built, or given ready-made.
#[derive(Clone, Debug)]
pub struct Product {
    /// For a debugger. A later build from changed sources replaces it.
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

pub struct Built {
    pub bytes: Vec<u8>,
    /// Every file that was read, or would have been if it existed, and that the recipe leaves open.
    pub inputs: Vec<PathBuf>,
    /// When the first of them was read.
    pub started: SystemTime,
}

/// Calls `build`, with a scratch folder, unless `recipe` was followed before with the same inputs.
pub fn remembered(
    cache: &Path,
    recipe: &[&str],
    file_name: &str,
    build: impl FnOnce(&Path) -> Result<Built>,
) -> Result<Product> {
    let slot = Slot::take(&cache.join("products"), &cache::digest(recipe))?;
    let (path, record) = (slot.folder.join(file_name), slot.folder.join("inputs"));
    if let (Ok(bytes), Ok(recorded)) = (fs::read(&path), fs::read_to_string(&record)) {
        let inputs: Vec<PathBuf> = recorded.lines().skip(1).map(PathBuf::from).collect();
        if describe(&bytes, &inputs) == recorded {
            return Ok(Product { path, bytes });
        }
    }

    let scratch = tempfile::tempdir_in(&slot.folder).map_err(Error::at(&slot.folder))?;
    let Built { bytes, mut inputs, started } = build(scratch.path())?;
    inputs.sort();
    inputs.dedup();
    let description = describe(&bytes, &inputs);
    let meanwhile = started..=SystemTime::now();
    let was_edited = |input: &PathBuf| {
        input.metadata().and_then(|file| file.modified()).is_ok_and(|at| meanwhile.contains(&at))
    };
    // Of a file saved during the build, nobody knows which version the compiler saw.
    let is_certain = !inputs.iter().any(|input| !input.starts_with(cache) && was_edited(input));
    cache::write(&path, &bytes).map_err(Error::at(&path))?;
    let description = if is_certain { description.as_str() } else { "" };
    cache::write(&record, description.as_bytes()).map_err(Error::at(&record))?;
    Ok(Product { path, bytes })
}

/// One digest of the product and all its inputs, then the inputs' names.
fn describe(product: &[u8], inputs: &[PathBuf]) -> String {
    let contents = inputs.iter().map(|input| content_digest(input));
    let digest = cache::digest(contents.chain([cache::digest([product])]));
    inputs.iter().fold(digest, |text, input| format!("{text}\n{}", input.display()))
}

/// A build script may name a whole folder as its input.
fn content_digest(path: &Path) -> String {
    if path.is_file() {
        return fs::read(path).map(|bytes| cache::digest([bytes])).unwrap_or_default();
    }
    let entries = fs::read_dir(path).into_iter().flatten().flatten();
    let is_link_to_folder = |path: &Path| path.is_symlink() && path.is_dir();
    let mut children: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
    children.retain(|child| !is_link_to_folder(child));
    children.sort();
    if children.is_empty() {
        return String::new();
    }
    cache::digest(children.iter().map(|child| format!("{child:?} {}", content_digest(child))))
}

/// The prerequisites in a Makefile rule, as GCC and Cargo write one.
pub fn read_dependency_file(path: &Path) -> Result<Vec<PathBuf>> {
    let rule = fs::read(path).map_err(Error::at(path))?;
    Ok(prerequisites(&String::from_utf8_lossy(&rule)))
}

fn prerequisites(rule: &str) -> Vec<PathBuf> {
    let rule = rule.replace("\\\n", " ").replace("\\ ", "\0");
    let (_, names) = rule.split_once(": ").unwrap_or_default();
    let mut paths = Vec::new();
    for name in names.split([' ', '\n']).filter(|name| !name.is_empty()) {
        // GCC escapes these two and Cargo does not. Watching a file that is not there is harmless.
        let name = name.replace('\0', " ");
        paths.push(name.replace("\\#", "#").replace("$$", "$").into());
        paths.push(name.into());
    }
    paths.dedup();
    paths
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prerequisites_keep_spaces_and_span_lines() {
        let paths = prerequisites("/a\\ b/x.o: /a\\ b/é.c \\\n /c:\\ d/\\#1.h\n");
        assert_eq!(paths, ["/a b/é.c", "/c: d/#1.h", "/c: d/\\#1.h"].map(PathBuf::from));
    }

    #[test]
    fn an_input_saved_during_the_build_is_built_again() {
        let folder = tempfile::tempdir().unwrap();
        let (cache, input) = (folder.path().join("cache"), folder.path().join("input"));
        fs::write(&input, "old").unwrap();
        let build = |edit: bool| {
            let product = remembered(&cache, &["copy"], "copy", |_| {
                let (started, bytes) = (SystemTime::now(), fs::read(&input).unwrap());
                if edit {
                    fs::write(&input, "new").unwrap();
                    fs::File::open(&input).unwrap().set_modified(SystemTime::now()).unwrap();
                }
                Ok(Built { bytes, inputs: vec![input.clone()], started })
            });
            product.unwrap().bytes
        };
        assert_eq!(build(true), b"old");
        assert_eq!(build(false), b"new");
    }
}
