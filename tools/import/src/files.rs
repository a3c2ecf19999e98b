//! The files of one module. An offset counts through all of them, in the order they were read.

use std::path::{Path, PathBuf};

use bulkhead_config::{Diagnostic, MAX_FILE_SIZE, Place, Rejection, Source};

use crate::log::Log;
use crate::xml::{self, Element};

const MAX_FILES: usize = 256;

/// Each file, after the offset at which it starts.
pub(crate) struct Files(Vec<(usize, Source)>);

impl Files {
    pub fn new(first: Source) -> Self {
        Self(vec![(0, first)])
    }

    /// The one that the user named.
    pub fn first(&self) -> &Source {
        &self.0[0].1
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.0.iter().map(|(_, source)| source.path().into()).collect()
    }

    pub fn locate(&self, offset: usize) -> (&Source, Place) {
        let (start, source) = &self.0[self.0.partition_point(|&(start, _)| start <= offset) - 1];
        (source, source.place(offset - start))
    }

    fn end(&self) -> usize {
        self.0.last().map_or(0, |(start, source)| start + source.text().len() + 1)
    }

    /// Sorts errors, each with its offset, into their files.
    pub fn reject(&self, mut errors: Vec<(usize, Diagnostic)>) -> Vec<Rejection> {
        errors.sort_by_key(|&(offset, _)| offset);
        let path = |offset| self.locate(offset).0.path();
        let of_file = |errors: &[(usize, Diagnostic)]| {
            let placed = errors.iter().map(|(at, error)| error.clone().at(self.locate(*at).1));
            Rejection::new(self.locate(errors[0].0).0.clone(), placed.collect())
        };
        errors.chunk_by(|one, next| path(one.0) == path(next.0)).map(of_file).collect()
    }
}

/// Puts the root of the file that each `hRef` names in the place of the element that has it.
pub(crate) fn follow_references(element: &mut Element, log: &mut Log) -> Result<(), Rejection> {
    for child in &mut element.children {
        let Some(reference) = child.attribute("hRef") else {
            follow_references(child, log)?;
            continue;
        };
        let (offset, name) = (reference.offset, reference.value.clone());
        let path = match resolve(&log.files, &name) {
            Ok(path) => path,
            Err(why) => {
                let hint = "put the module's files in its folder, or below it";
                log.error(offset, format!("`{name}` {why}"), hint);
                continue;
            }
        };
        let (start, source) = (log.files.end(), Source::read(&path)?);
        log.files.0.push((start, source.clone()));
        let root = xml::parse(&source, start, log)?;
        if let Some(nested) = first_reference(&root) {
            log.error(nested, "only the module's own file may use hRef", "move it there");
        } else if !root.name.eq_ignore_ascii_case(&child.name) {
            let message = format!("`{name}` holds <{}>, not <{}>", root.name, child.name);
            log.error(offset, message, "correct the hRef");
        }
        *child = Element { name: std::mem::take(&mut child.name), ..root };
    }
    Ok(())
}

/// A module from elsewhere must not read other files of this machine, even through a link.
fn resolve(files: &Files, name: &str) -> Result<PathBuf, String> {
    if files.0.len() == MAX_FILES || files.end() as u64 > MAX_FILE_SIZE {
        return Err(format!("is past the limit of {MAX_FILES} files and 16MiB in one module"));
    }
    let folder = files.first().path().parent().unwrap_or(Path::new(""));
    let path: PathBuf = folder.join(name.replace('\\', "/")).components().collect();
    let real = |path: &Path| {
        Path::new(".").join(path).canonicalize().map_err(|error| format!("cannot be read: {error}"))
    };
    if name.contains("://") || !real(&path)?.starts_with(real(folder)?) {
        return Err("is outside the module's folder".into());
    }
    Ok(path)
}

fn first_reference(element: &Element) -> Option<usize> {
    let own = element.attribute("hRef").map(|reference| reference.offset);
    own.or_else(|| element.children.iter().find_map(first_reference))
}
