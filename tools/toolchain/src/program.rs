//! Telling what kind of program a partition names, and building all of a system's at once.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{fs, thread};

use crate::{Error, Product, Result, Toolchain};

/// Far more than any board's memory needs, debug information included.
const LARGEST_ELF: u64 = 1 << 30;

impl Toolchain {
    /// The ELF of a Cargo package's folder or of C files; any other single file is taken to be one.
    pub fn program(&self, paths: &[PathBuf]) -> Result<Product> {
        for path in paths {
            let file = path.metadata().map_err(|error| unreadable(path, error))?;
            if !file.is_file() && !file.is_dir() {
                return Err(unreadable(path, "it is neither a file nor a folder"));
            }
        }
        let is_c = |path: &&PathBuf| path.is_file() && path.extension().is_some_and(|it| it == "c");
        match (paths, paths.iter().find(|path| !is_c(path))) {
            ([], _) => Err(Error::Program("the list of files is empty".into())),
            (_, None) => self.c_program(paths),
            ([folder], _) if folder.join("Cargo.toml").is_file() => self.cargo_package(folder),
            ([folder], _) if folder.is_dir() => Err(Error::Program(format!(
                "{} has no Cargo.toml: name a Cargo package's folder, .c files or an ELF",
                folder.display()
            ))),
            ([manifest], _) if manifest.ends_with("Cargo.toml") => {
                self.cargo_package(&manifest.with_file_name("."))
            }
            ([elf], _) => ready_made(elf),
            (_, Some(other)) => Err(Error::Program(format!(
                "{} is not a .c file, and a list can hold nothing else",
                other.display()
            ))),
        }
    }

    /// One result for each program, in order. Partitions that share a program share its build.
    pub fn programs(&self, programs: &[&[PathBuf]]) -> Vec<Result<Product>> {
        let mut results: BTreeMap<&[PathBuf], Option<Result<Product>>> =
            programs.iter().map(|&paths| (paths, None)).collect();
        let workers = thread::available_parallelism().map_or(1, usize::from).min(results.len());
        let queue = Mutex::new(results.iter_mut());
        let next = || queue.lock().ok()?.next();
        thread::scope(|scope| {
            for _ in 0..workers {
                scope.spawn(|| {
                    while let Some((paths, result)) = next() {
                        *result = Some(self.program(paths));
                    }
                });
            }
        });
        programs.iter().filter_map(|paths| results[paths].clone()).collect()
    }
}

fn ready_made(path: &Path) -> Result<Product> {
    if path.metadata().is_ok_and(|file| file.len() > LARGEST_ELF) {
        return Err(unreadable(path, "it is larger than 1 GiB"));
    }
    let bytes = fs::read(path).map_err(|error| unreadable(path, error))?;
    Ok(Product { path: std::path::absolute(path).map_err(|error| unreadable(path, error))?, bytes })
}

fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Program(format!("cannot read {}: {cause}", path.display()))
}
