//! Which files of a checkout make up the kernel, the monitor and the SDK. The build script shares this module.

use std::path::Path;
use std::{fs, io};

pub const ROOTS: [&str; 8] =
    ["Cargo.toml", "Cargo.lock", "abi", "boards", "boot", "kernel", "monitor", "sdk"];
const LEFT_OUT: [&str; 3] = ["benches", "target", "tests"];

/// The files' names, relative to `checkout` and sorted.
pub fn list(checkout: &Path) -> io::Result<Vec<String>> {
    let mut files = Vec::new();
    let mut pending: Vec<String> = ROOTS.map(String::from).into();
    while let Some(name) = pending.pop() {
        let path = checkout.join(&name);
        if path.is_file() {
            files.push(name);
        } else if path.is_dir() {
            for entry in fs::read_dir(path)? {
                let child = entry?.file_name().to_string_lossy().into_owned();
                let is_unit_tests = name.split('/').any(|part| part == "src");
                if !child.starts_with('.') && (is_unit_tests || !LEFT_OUT.contains(&&*child)) {
                    pending.push(format!("{name}/{child}"));
                }
            }
        }
    }
    files.sort();
    Ok(files)
}
