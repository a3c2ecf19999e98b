//! Digests the prover's sources, which together with the model fix every query that it makes.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::{fs, io};

const PROVER: &str = "../picore/src";

fn main() -> io::Result<()> {
    let mut hasher = DefaultHasher::new();
    digest(Path::new(PROVER), &mut hasher)?;
    println!("cargo::rerun-if-changed={PROVER}");
    println!("cargo::rustc-env=PROVER_DIGEST={:016x}", hasher.finish());
    Ok(())
}

fn digest(path: &Path, hasher: &mut DefaultHasher) -> io::Result<()> {
    if !path.is_dir() {
        (path, fs::read(path)?).hash(hasher);
        return Ok(());
    }
    let entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path()));
    let mut entries = entries.collect::<io::Result<Vec<_>>>()?;
    entries.sort();
    entries.iter().try_for_each(|entry| digest(entry, hasher))
}
