//! The kernel's and the SDK's source files, and unpacking them as workspaces of their own.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use toml::{Table, Value};

use crate::cache::{self, Slot};
use crate::{Error, Result, source_list};

const EMBEDDED: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/embedded.rs"));

pub(crate) const SDK_FOLDERS: &[&str] = &["abi", "boards", "sdk"];
const LOCK_FILE: &str = "Cargo.lock";

type Files = BTreeMap<String, Cow<'static, [u8]>>;

/// Files by their names in a checkout, such as `kernel/src/lib.rs`.
#[derive(Clone)]
pub struct Sources(Files);

impl Sources {
    /// Those that this program was built with.
    pub fn embedded() -> Self {
        Self(EMBEDDED.iter().map(|&(name, bytes)| (name.into(), bytes.into())).collect())
    }

    /// Those of a checkout, or of an edited copy of one.
    pub fn read(checkout: &Path) -> Result<Self> {
        let mut files = Files::new();
        for name in source_list::list(checkout).map_err(Error::at(checkout))? {
            let path = checkout.join(&name);
            files.insert(name, fs::read(&path).map_err(Error::at(&path))?.into());
        }
        Ok(Self(files))
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        str::from_utf8(self.0.get(name)?).ok()
    }

    /// Adds a file or replaces one.
    pub fn insert(&mut self, name: &str, text: String) {
        self.0.insert(name.into(), text.into_bytes().into());
    }

    /// The SDK as a Cargo workspace. Its `Cargo.lock` has the versions that the SDK was tested with.
    pub fn sdk(&self) -> Result<Self> {
        self.workspace_of(SDK_FOLDERS).map(Self)
    }

    pub fn files(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.0.iter().map(|(name, bytes)| (name.as_str(), &**bytes))
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// Writes `folders` to the cache as a workspace, named by its content, or repairs what is there.
    /// Nothing else of the checkout counts, so a change to the kernel leaves the SDK as it was built.
    pub(crate) fn unpack(&self, cache: &Path, folders: &[&str]) -> Result<Workspace> {
        let files = self.workspace_of(folders)?;
        let name = cache::digest(files.iter().flat_map(|(name, bytes)| [name.as_bytes(), bytes]));
        let slot = Slot::take(&cache.join("sources"), &name)?;
        let workspace = Workspace { folder: slot.folder, files };
        workspace.mirror(&workspace.folder).map(|()| workspace)
    }

    fn workspace_of(&self, folders: &[&str]) -> Result<Files> {
        let is_inside = |name: &str| folders.contains(&name.split('/').next().unwrap_or_default());
        let mut files = self.0.clone();
        files.retain(|name, _| is_inside(name));

        let mut root = self.table("Cargo.toml")?;
        let members = root.get_mut("workspace").and_then(|table| table.get_mut("members"));
        let members = members.and_then(Value::as_array_mut);
        let members = members.ok_or_else(|| Error::Machine("Cargo.toml has no members".into()))?;
        members.retain(|member| member.as_str().is_some_and(is_inside));

        let (mut packages, mut needed) = (Vec::new(), BTreeSet::new());
        for member in members.iter().filter_map(Value::as_str) {
            let name = format!("{member}/Cargo.toml");
            let mut manifest = self.table(&name)?;
            remove_tests(&mut manifest);
            needed.extend(dependencies_of(&manifest));
            let package = manifest.get("package").and_then(|table| table.get("name")?.as_str());
            packages.extend(package.map(String::from));
            files.insert(name, manifest.to_string().into_bytes().into());
        }
        if let Some(Value::Table(workspace)) = root.get_mut("workspace") {
            workspace.remove("default-members");
            if let Some(Value::Table(shared)) = workspace.get_mut("dependencies") {
                shared.retain(|name, _| needed.contains(name));
            }
        }
        if let Some(Value::Table(profiles)) = root.get_mut("profile") {
            profiles.retain(|name, _| !matches!(name, "dev" | "test"));
        }
        files.insert("Cargo.toml".into(), root.to_string().into_bytes().into());
        let lock = lock_for(self.table(LOCK_FILE)?, packages);
        files.insert(LOCK_FILE.into(), lock.to_string().into_bytes().into());
        Ok(files)
    }

    fn table(&self, name: &str) -> Result<Table> {
        let text = self.text(name).ok_or_else(|| Error::Machine(format!("{name} is missing")))?;
        text.parse().map_err(|error| Error::Machine(format!("{name}: {error}")))
    }
}

/// Some of the sources, as a Cargo workspace in the cache.
#[derive(Clone)]
pub(crate) struct Workspace {
    pub folder: PathBuf,
    files: Files,
}

impl Workspace {
    /// All but the lock file, which Cargo rewrites.
    pub fn files(&self) -> impl Iterator<Item = (&str, &[u8])> {
        let files = self.files.iter().map(|(name, bytes)| (name.as_str(), &**bytes));
        files.filter(|(name, _)| *name != LOCK_FILE)
    }

    pub fn write_lock_file(&self, path: &Path) -> Result<()> {
        cache::write_if_changed(path, &self.files[LOCK_FILE]).map(drop).map_err(Error::at(path))
    }

    /// Makes the packages in `root` exactly these. A stray file, such as a `build.rs`, would change them.
    pub fn mirror(&self, root: &Path) -> Result<()> {
        let folders = self.files().filter_map(|(name, _)| Some(name.split_once('/')?.0));
        let mut pending: Vec<_> =
            BTreeSet::from_iter(folders).iter().map(|it| root.join(it)).collect();
        while let Some(path) = pending.pop() {
            let name = path.strip_prefix(root).unwrap_or(&path).to_string_lossy();
            match path.symlink_metadata() {
                Ok(found) if found.is_dir() => {
                    pending.extend(
                        fs::read_dir(&path).into_iter().flatten().flatten().map(|it| it.path()),
                    );
                }
                Ok(_) if !self.files.contains_key(&*name) => {
                    fs::remove_file(&path).map_err(Error::at(&path))?
                }
                _ => (),
            }
        }
        for (name, bytes) in self.files() {
            let path = root.join(name);
            cache::write_if_changed(&path, bytes).map_err(Error::at(&path))?;
        }
        Ok(())
    }
}

/// Tests may depend on host crates, which are not unpacked.
fn remove_tests(manifest: &mut Table) {
    manifest.retain(|key, _| !matches!(key, "dev-dependencies" | "test" | "bench"));
    if let Some(Value::Table(targets)) = manifest.get_mut("target") {
        targets.iter_mut().filter_map(|(_, target)| target.as_table_mut()).for_each(remove_tests);
    }
}

fn dependencies_of(manifest: &Table) -> Vec<String> {
    let targets = manifest.get("target").and_then(Value::as_table).into_iter().flatten();
    let sections = targets.filter_map(|(_, target)| target.as_table()).chain([manifest]).flatten();
    let lists = sections.filter(|(section, _)| section.ends_with("dependencies"));
    lists.filter_map(|(_, list)| list.as_table()).flat_map(Table::keys).cloned().collect()
}

/// The part of a lock file that `own` packages reach through registry packages.
fn lock_for(mut lock: Table, own: Vec<String>) -> Table {
    let Some(Value::Array(packages)) = lock.get_mut("package") else { return lock };
    let name_of = |package: &Value| package.get("name")?.as_str().map(String::from);
    packages.retain(|package| {
        package.get("source").is_some() || name_of(package).is_some_and(|name| own.contains(&name))
    });
    let (mut reached, mut pending) = (BTreeSet::new(), own);
    while let Some(name) = pending.pop() {
        if !reached.insert(name.clone()) {
            continue;
        }
        let versions = packages.iter().filter(|package| name_of(package).as_ref() == Some(&name));
        let needs = versions.filter_map(|package| package.get("dependencies")?.as_array());
        let names = needs.flatten().filter_map(|need| need.as_str()?.split(' ').next());
        pending.extend(names.map(String::from));
    }
    packages.retain(|package| name_of(package).is_some_and(|name| reached.contains(&name)));
    lock
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unpacking_again_repairs_an_edited_cache() {
        let (cache, sources) = (tempfile::tempdir().unwrap(), Sources::embedded());
        let folder = sources.unpack(cache.path(), &["kernel"]).unwrap().folder;
        let [edited, added, removed] = ["src/lib.rs", "src/stray.rs", "Cargo.toml"]
            .map(|name| folder.join("kernel").join(name));
        fs::write(&edited, "// another kernel").unwrap();
        fs::write(&added, "").unwrap();
        fs::remove_file(&removed).unwrap();

        assert_eq!(sources.unpack(cache.path(), &["kernel"]).unwrap().folder, folder);
        assert_eq!(fs::read_to_string(edited).ok().as_deref(), sources.text("kernel/src/lib.rs"));
        assert!(!added.exists() && removed.exists());
    }
}
