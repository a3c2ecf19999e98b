//! Expanding paths such as `src/**/*.c`.

use std::fs;
use std::path::{Path, PathBuf};

use glob::Pattern;

/// Whether `path` is to be expanded. One that exists is not, whatever its name holds.
pub fn is_pattern(path: &Path) -> bool {
    !path.exists() && path.to_string_lossy().contains(['*', '?', '['])
}

/// The paths that match, sorted. As in a shell, a wildcard does not match a hidden name.
pub fn expand(pattern: &Path) -> Vec<PathBuf> {
    let mut found = vec![PathBuf::new()];
    for part in pattern {
        let text = part.to_string_lossy();
        let step = |folder: PathBuf| match Pattern::new(&text) {
            // The system's own folder may have brackets in its name.
            _ if folder.join(part).exists() => vec![folder.join(part)],
            _ if text == "**" => with_subfolders(folder),
            Ok(pattern) => children(&folder, |name| pattern.matches(name)),
            Err(_) => Vec::new(),
        };
        found = found.into_iter().flat_map(step).collect();
    }
    found.sort();
    found
}

fn children(folder: &Path, is_wanted: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(".").join(folder)).into_iter().flatten().flatten();
    let is_wanted = |name: &str| !name.starts_with('.') && is_wanted(name);
    let names = entries.map(|entry| entry.file_name());
    names.filter(|name| is_wanted(&name.to_string_lossy())).map(|name| folder.join(name)).collect()
}

fn with_subfolders(folder: PathBuf) -> Vec<PathBuf> {
    let below =
        children(&folder, |_| true).into_iter().filter(|it| it.is_dir() && !it.is_symlink());
    below.flat_map(with_subfolders).chain([folder]).collect()
}
