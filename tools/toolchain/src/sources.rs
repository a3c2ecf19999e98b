//! The kernel's and the SDK's source files, and unpacking them as workspaces of their own.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use toml::{Table, Value};

use crate::cache::{self, Slot};
use crate::{Error, Result, source_list};

const EMBEDDED: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/embedded.rs"));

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

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// Writes `folders` to the cache as a workspace, named by its content, and returns its root.
    /// Nothing else of the checkout counts, so a change to the kernel leaves the SDK as it was built.
    pub(crate) fn unpack(&self, cache: &Path, folders: &[&str]) -> Result<PathBuf> {
        let files = self.workspace_of(folders)?;
        let name = cache::digest(files.iter().flat_map(|(name, bytes)| [name.as_bytes(), bytes]));
        let slot = Slot::take(&cache.join("sources"), &name)?;
        // Each file appears whole, so whatever an interrupted run or a cleaner left can be trusted.
        for (name, bytes) in &files {
            let path = slot.folder.join(name);
            if !path.exists() {
                cache::write(&path, bytes).map_err(Error::at(&path))?;
            }
        }
        Ok(slot.folder)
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
        let lock = lock_for(self.table("Cargo.lock")?, packages);
        files.insert("Cargo.lock".into(), lock.to_string().into_bytes().into());
        Ok(files)
    }

    fn table(&self, name: &str) -> Result<Table> {
        let text = self.text(name).ok_or_else(|| Error::Machine(format!("{name} is missing")))?;
        text.parse().map_err(|error| Error::Machine(format!("{name}: {error}")))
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
