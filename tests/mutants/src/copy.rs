//! The copy of the sources that mutants are planted in. The checkout itself is only ever read.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::Result;
use crate::mutant::Edited;

/// It stays between runs with its build folder, and a file is written only if it differs, so Cargo
/// rebuilds no more than it must.
pub struct WorkingCopy {
    folder: PathBuf,
    _lock: File,
}

impl WorkingCopy {
    pub fn of(original: &Path, folder: &Path) -> Result<Self> {
        let is_new = !folder.join("sources").exists();
        ["sources", "logs"].iter().try_for_each(|name| fs::create_dir_all(folder.join(name)))?;
        let lock = File::create(folder.join("lock"))?;
        lock.try_lock().map_err(|_| format!("another run is using {}", folder.display()))?;
        let copy = Self { folder: folder.into(), _lock: lock };
        if is_new {
            borrow_builds(&original.join("target/debug"), &copy.target().join("debug"))?;
        }
        mirror(original, &copy.sources())?;
        Ok(copy)
    }

    pub fn sources(&self) -> PathBuf {
        self.folder.join("sources")
    }

    pub fn target(&self) -> PathBuf {
        self.folder.join("target")
    }

    pub fn log(&self, mutant: &str, check: &str) -> PathBuf {
        self.folder.join("logs").join(format!("{mutant}.{}.txt", check.replace(' ', "-")))
    }

    /// Returns the edit that undoes this one.
    pub fn write(&self, mut edited: Edited) -> io::Result<Edited> {
        for (file, text) in &mut edited {
            let path = self.sources().join(file);
            let before = fs::read_to_string(&path)?;
            fs::write(path, std::mem::replace(text, before))?;
        }
        Ok(edited)
    }
}

/// Saves compiling the dependencies again. The sources that are copied afterwards are newer than any
/// of this, so Cargo does compile the project's own crates again.
fn borrow_builds(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    for folder in [".fingerprint", "build", "deps"].map(|name| from.join(name)) {
        if folder.exists() && !Command::new("cp").arg("-Rp").arg(folder).arg(to).status()?.success()
        {
            return Err(io::Error::other("cannot copy the checkout's build folder"));
        }
    }
    Ok(())
}

fn mirror(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    let mut names = BTreeSet::new();
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let (name, kind, twin) =
            (entry.file_name(), entry.file_type()?, to.join(entry.file_name()));
        if name == "target" || name == ".git" {
            continue;
        }
        if kind.is_dir() {
            mirror(&entry.path(), &twin)?;
        } else if kind.is_file() {
            let bytes = fs::read(entry.path())?;
            if !fs::read(&twin).is_ok_and(|old| old == bytes) {
                // Not `fs::copy`, which on some systems keeps the old time, so Cargo would miss it.
                fs::write(&twin, bytes)?;
                fs::set_permissions(&twin, entry.metadata()?.permissions())?;
            }
        }
        names.insert(name);
    }
    for entry in fs::read_dir(to)? {
        match entry? {
            kept if names.contains(&kept.file_name()) => (),
            stale if stale.file_type()?.is_dir() => fs::remove_dir_all(stale.path())?,
            stale => fs::remove_file(stale.path())?,
        }
    }
    Ok(())
}

#[test]
fn a_mutant_stays_in_the_copy_and_even_an_interrupted_run_leaves_none() {
    let root = tempfile::tempdir().unwrap();
    fs::write(root.path().join("code"), "right").unwrap();
    let open = || WorkingCopy::of(root.path(), &root.path().join("target/faults"));
    let copy = open().unwrap();
    let sources = copy.sources();
    let texts = || [root.path(), &sources].map(|it| fs::read_to_string(it.join("code")).unwrap());
    let mutant = || [("code", "wrong".into())].into();

    let undo = copy.write(mutant()).unwrap();
    assert_eq!(texts(), ["right", "wrong"]);
    copy.write(undo).unwrap();
    assert_eq!(texts(), ["right", "right"]);

    copy.write(mutant()).unwrap();
    fs::write(sources.join("stray"), "").unwrap();
    assert!(open().is_err());
    drop(copy);
    open().unwrap();
    assert_eq!(texts(), ["right", "right"]);
    assert_eq!(fs::read_dir(sources).unwrap().count(), 1);
}
