//! Which of Cargo's settings reach a build.
//!
//! An image must not depend on how its builder has tuned Cargo for other work. So Cargo gets a home
//! folder of its own, which shares the user's downloads and only the settings for fetching them.

use std::os::unix::fs::{DirBuilderExt, symlink};
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use toml::{Table, Value};

use crate::{Error, Result, cache};

const FOR_FETCHING: [&str; 6] =
    ["credential-alias", "http", "net", "registries", "registry", "source"];
/// These say what a user's package is made from, and so are kept from the kernel and the SDK.
const FOR_PACKAGES: [&str; 4] = ["env", "patch", "paths", "resolver"];
const KEPT_VARIABLES: [&str; 6] = [
    "CARGO_BUILD_JOBS",
    "CARGO_HTTP_",
    "CARGO_LOG",
    "CARGO_NET_",
    "CARGO_REGISTR",
    "CARGO_SOURCE_",
];
const SHARED_FOLDERS: [&str; 2] = ["git", "registry"];
const SHARED_FILES: [&str; 4] =
    [".package-cache", ".package-cache-mutate", "credentials", "credentials.toml"];
const FILE_NAMES: [&str; 2] = ["config", "config.toml"];
/// Only a file that includes itself goes deeper.
const DEEPEST_INCLUDE: usize = 8;

/// Whether an environment variable is kept from Cargo.
pub fn is_withheld(name: &str) -> bool {
    let is_kept = KEPT_VARIABLES.iter().any(|prefix| name.starts_with(prefix));
    let is_rusts = ["CARGO_", "RUSTC", "RUSTFLAGS"].iter().any(|prefix| name.starts_with(prefix));
    is_rusts && !is_kept || name == "OUT_DIR"
}

pub fn users_home() -> Option<PathBuf> {
    let named = env::var_os("CARGO_HOME").filter(|it| !it.is_empty()).map(PathBuf::from);
    std::path::absolute(named.or_else(|| Some(env::home_dir()?.join(".cargo")))?).ok()
}

/// The file of settings in a `.cargo` folder.
pub fn file_in(folder: &Path) -> Option<PathBuf> {
    FILE_NAMES.iter().map(|name| folder.join(name)).find(|file| file.is_file())
}

/// The `.cargo` folders that could hold a project's own settings, the weakest first.
pub fn project_folders(package: &Path) -> Vec<PathBuf> {
    let personal = [users_home(), env::home_dir().map(|home| home.join(".cargo"))];
    let personal: Vec<_> =
        personal.iter().filter_map(|it| it.as_ref()?.canonicalize().ok()).collect();
    let above = package.ancestors().filter(|folder| folder.parent().is_some());
    let mut folders: Vec<_> = above.map(|folder| folder.join(".cargo")).collect();
    folders.retain(|folder| !folder.canonicalize().is_ok_and(|real| personal.contains(&real)));
    folders.reverse();
    folders
}

/// Every file that Cargo reads, or would read, for the settings in `folder`.
pub fn files_read_in(folder: &Path) -> Vec<PathBuf> {
    let files = file_in(folder).map(|file| with_included(file, 0)).unwrap_or_default();
    FILE_NAMES.iter().map(|name| folder.join(name)).chain(files).collect()
}

/// The weakest first.
fn with_included(file: PathBuf, depth: usize) -> Vec<PathBuf> {
    let settings = read(&file).unwrap_or_default();
    let items =
        settings.get("include").and_then(Value::as_array).filter(|_| depth < DEEPEST_INCLUDE);
    let names = items.into_iter().flatten().filter_map(|it| it.get("path").unwrap_or(it).as_str());
    let included = names.flat_map(|name| with_included(file.with_file_name(name), depth + 1));
    included.chain([file.clone()]).collect()
}

fn read(file: &Path) -> Result<Table> {
    let text = fs::read_to_string(file).map_err(Error::at(file))?;
    text.parse().map_err(|error| Error::Machine(format!("{}: {error}", file.display())))
}

/// Makes `home` the home folder for one run of Cargo, which starts in the root folder.
pub fn prepare_home(home: &Path, is_for_package: bool) -> Result<()> {
    if let Some(file) = file_in(Path::new("/.cargo"))
        && let Some(key) = read(&file)?.keys().find(|key| !FOR_FETCHING.contains(&key.as_str()))
    {
        let file = file.display();
        return Err(Error::Machine(format!("`{key}` in {file} would change the image: move it")));
    }
    let users = users_home().unwrap_or_else(|| home.with_file_name("downloads"));
    // Cargo sees little of the downloads' use from here, so it must not clear any out.
    let mut settings = toml::toml! { cache = { auto-clean-frequency = "never" } };
    for file in files_read_in(&users).split_off(FILE_NAMES.len()).iter().filter(|it| it.exists()) {
        let mut kept = Value::Table(select(read(file)?, is_for_package));
        anchor_paths("", &mut kept, file.ancestors().nth(2).unwrap_or(Path::new("/")));
        merge(&mut settings, kept.try_into().unwrap_or_default());
    }
    let write = || -> io::Result<()> {
        // The settings may hold a registry's token.
        fs::DirBuilder::new().recursive(true).mode(0o700).create(home)?;
        for name in SHARED_FOLDERS {
            // A home that cannot be written to is still of use if it has every download.
            let _ = fs::create_dir_all(users.join(name));
        }
        for name in SHARED_FOLDERS.into_iter().chain(SHARED_FILES) {
            let _ = fs::remove_file(home.join(name));
            symlink(users.join(name), home.join(name))?;
        }
        cache::write(&home.join("config.toml"), settings.to_string().as_bytes())
    };
    write().map_err(Error::at(home))
}

fn select(mut settings: Table, is_for_package: bool) -> Table {
    settings.retain(|key, value| match (key, value) {
        ("build", Value::Table(build)) => {
            build.retain(|key, _| key == "jobs");
            true
        }
        // Build scripts may need the host's linker.
        ("target", Value::Table(targets)) => {
            targets.retain(|name, _| !name.starts_with("cfg(") && !name.contains("-none"));
            true
        }
        _ => FOR_FETCHING.contains(&key) || is_for_package && FOR_PACKAGES.contains(&key),
    });
    settings
}

/// A relative path in the settings starts from where their file was.
fn anchor_paths(key: &str, value: &mut Value, base: &Path) {
    match value {
        Value::String(path)
            if ["cainfo", "directory", "local-registry", "path", "paths"].contains(&key) =>
        {
            *path = base.join(&path).to_string_lossy().into();
        }
        Value::Array(items) => items.iter_mut().for_each(|item| anchor_paths(key, item, base)),
        Value::Table(table) => {
            let is_relative = table.get("relative").and_then(Value::as_bool) == Some(true);
            for (key, value) in table {
                anchor_paths(if is_relative { "path" } else { key }, value, base);
            }
        }
        _ => (),
    }
}

fn merge(settings: &mut Table, stronger: Table) {
    for (key, value) in stronger {
        match (settings.get_mut(&key), value) {
            (Some(Value::Table(table)), Value::Table(more)) => merge(table, more),
            (_, value) => drop(settings.insert(key, value)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_settings_for_fetching_reach_the_kernel() {
        let personal = toml::toml! {
            build = { jobs = 2, rustflags = ["-Ctarget-cpu=native"] }
            env = { GAIN = "2" }
            profile = { release = { opt-level = 1 } }
            source = { crates-io = { replace-with = "near" }, near = { directory = "vendor" } }
            target = { "cfg(all())" = { rustflags = [] }, x86_64-unknown-linux-gnu = { linker = "clang" } }
        };
        let mut kept = Value::Table(select(personal.clone(), false));
        anchor_paths("", &mut kept, Path::new("/home/me"));
        let expected = toml::toml! {
            build = { jobs = 2 }
            source = { crates-io = { replace-with = "near" }, near = { directory = "/home/me/vendor" } }
            target = { x86_64-unknown-linux-gnu = { linker = "clang" } }
        };
        assert_eq!(kept, expected.into());
        assert!(select(personal, true).contains_key("env"));
    }
}
