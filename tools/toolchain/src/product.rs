//! Remembering what a build made, and from which inputs, so that it is not repeated.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::cache::{self, Slot};
use crate::inputs::Inputs;
use crate::{Error, Result};

/// A file that was built, or given ready-made.
#[derive(Clone, Debug, Default)]
pub struct Product {
    /// For a debugger. A later build from changed sources replaces it.
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    /// The compiler and its version, for a program or a kernel that was built here.
    pub compiler: Option<String>,
    pub(crate) inputs: Inputs,
}

impl Product {
    /// The user's files and folders that it was made from. Some may not exist.
    pub fn sources(&self) -> &BTreeSet<PathBuf> {
        &self.inputs.files
    }

    pub(crate) fn made_by(self, compiler: String) -> Self {
        Self { compiler: Some(compiler), ..self }
    }
}

pub struct Built {
    pub bytes: Vec<u8>,
    /// Whatever the recipe leaves open.
    pub inputs: Inputs,
    /// When the first of them was read.
    pub started: SystemTime,
}

impl Built {
    /// The file `output`, whose recipe says all that it depends on.
    pub fn from_recipe(output: &Path) -> Result<Self> {
        Self::read(output, Inputs::default(), SystemTime::now())
    }

    pub fn read(output: &Path, inputs: Inputs, started: SystemTime) -> Result<Self> {
        Ok(Self { bytes: fs::read(output).map_err(Error::at(output))?, inputs, started })
    }
}

/// Calls `build`, with a scratch folder, unless `recipe` was followed before with the same inputs
/// and the product is still as it was made.
pub fn remembered(
    cache: &Path,
    recipe: &[&str],
    file_name: &str,
    build: impl FnOnce(&Path) -> Result<Built>,
) -> Result<Product> {
    let slot = Slot::take(&cache.join("products"), &cache::digest(recipe))?;
    let (path, record) = (slot.folder.join(file_name), slot.folder.join("inputs"));
    if let (Ok(bytes), Ok(recorded)) = (fs::read(&path), fs::read(&record)) {
        let names = recorded.splitn(2, |&byte| byte == b'\n').nth(1).unwrap_or_default();
        let inputs = Inputs::from_bytes(names);
        if describe(&bytes, &inputs) == recorded {
            return Ok(Product { path, bytes, compiler: None, inputs });
        }
    }

    let scratch = tempfile::tempdir_in(&slot.folder).map_err(Error::at(&slot.folder))?;
    let Built { bytes, mut inputs, started } = build(scratch.path())?;
    // What is in the cache is named by its content, and so is part of the recipe.
    let shelves = ["cargo", "products", "sources"].map(|shelf| cache.join(shelf));
    inputs.files.retain(|file| !shelves.iter().any(|shelf| file.starts_with(shelf)));
    let description = (!inputs.are_incomplete).then(|| describe(&bytes, &inputs));
    // Of a file saved during the build, nobody knows which version the compiler saw.
    let description =
        description.filter(|_| !inputs.were_edited_since(started)).unwrap_or_default();
    cache::write(&path, &bytes).map_err(Error::at(&path))?;
    cache::write(&record, &description).map_err(Error::at(&record))?;
    Ok(Product { path, bytes, compiler: None, inputs })
}

/// A line with one digest of the product and all its inputs, then the inputs' names.
fn describe(product: &[u8], inputs: &Inputs) -> Vec<u8> {
    let digest = cache::digest([product, inputs.digest().as_bytes()]);
    [digest.as_bytes(), b"\n", &inputs.to_bytes()].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn copy(input: &Path, meanwhile: impl FnOnce()) -> Product {
        let product = remembered(&input.with_file_name("cache"), &["copy"], "copy", |_| {
            let inputs = Inputs { files: [input.into()].into(), ..Inputs::default() };
            let built = Built::read(input, inputs, SystemTime::now());
            meanwhile();
            built
        });
        product.unwrap()
    }

    #[test]
    fn an_input_saved_during_the_build_is_built_again() {
        let folder = tempfile::tempdir().unwrap();
        let input = folder.path().join("input");
        fs::write(&input, "old").unwrap();
        let save = || {
            fs::write(&input, "new").unwrap();
            fs::File::open(&input).unwrap().set_modified(SystemTime::now()).unwrap();
        };
        assert_eq!(copy(&input, save).bytes, b"old");
        assert_eq!(copy(&input, || ()).bytes, b"new");
    }

    #[test]
    fn a_product_that_was_edited_in_the_cache_is_built_again() {
        let folder = tempfile::tempdir().unwrap();
        let input = folder.path().join("input");
        fs::write(&input, "right").unwrap();
        fs::write(copy(&input, || ()).path, "wrong").unwrap();
        let again = copy(&input, || ());
        assert_eq!([again.bytes, fs::read(again.path).unwrap()], [b"right"; 2]);
        copy(&input, || panic!("it is in the cache"));
    }
}
