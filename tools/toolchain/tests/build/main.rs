//! These run the real compilers, in the user's real cache.

mod c;
mod kernel;
mod package;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::SystemTime;

use bulkhead_toolchain::{Product, Program, Progress, Result, Toolchain};

const AWKWARD: &str = "it's a=b, café #1";

/// Dated long ago, as a restored backup would be, so that only the content shows a change.
fn put(path: impl AsRef<Path>, text: &str) {
    fs::create_dir_all(path.as_ref().parent().unwrap()).unwrap();
    fs::write(&path, text).unwrap();
    fs::File::open(path).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
}

/// The program, and whether it had to be compiled.
fn try_build(paths: &[PathBuf]) -> Result<(Product, bool)> {
    try_program(program(paths))
}

/// Of a system in the folder of the first path.
fn program(paths: &[PathBuf]) -> Program {
    Program { paths: paths.into(), folder: paths[0].parent().unwrap().into(), ..Program::default() }
}

fn try_program(program: Program) -> Result<(Product, bool)> {
    let compiled = Arc::new(AtomicBool::new(false));
    let flag = compiled.clone();
    let toolchain = Toolchain::new()?.reporting(move |progress| {
        flag.fetch_or(matches!(progress, Progress::Compiling(_)), Ordering::Relaxed);
    });
    Ok((toolchain.program(&program)?, compiled.load(Ordering::Relaxed)))
}

/// The bytes that the program loads, and whether it had to be compiled.
fn build(paths: &[PathBuf]) -> (Vec<u8>, bool) {
    build_program(program(paths))
}

fn build_program(program: Program) -> (Vec<u8>, bool) {
    let (product, compiled) = try_program(program).unwrap_or_else(|error| panic!("{error}"));
    (loaded(&product), compiled)
}

fn loaded(elf: &Product) -> Vec<u8> {
    let raw = tempfile::NamedTempFile::new().unwrap();
    let mut objcopy = Command::new("aarch64-linux-gnu-objcopy");
    assert!(objcopy.arg("-Obinary").args([&elf.path, raw.path()]).status().unwrap().success());
    fs::read(raw).unwrap()
}

fn holds(bytes: &[u8], text: &str) -> bool {
    bytes.windows(text.len()).any(|window| window == text.as_bytes())
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> =
        entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}
