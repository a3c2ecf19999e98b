//! The copy of the sources that faults are planted in. The checkout itself is only ever read.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::Result;
use crate::fault::Edited;

/// It stays between runs with its build folder, and a file is written only if it differs, so Cargo
/// rebuilds no more than it must.
pub struct WorkingCopy {
    original: PathBuf,
    folder: PathBuf,
    _lock: File,
}

impl WorkingCopy {
    pub fn of(original: &Path, folder: &Path) -> Result<Self> {
        ["sources", "logs"].iter().try_for_each(|name| fs::create_dir_all(folder.join(name)))?;
        let lock = File::create(folder.join("lock"))?;
        lock.try_lock().map_err(|_| format!("another run is using {}", folder.display()))?;
        let copy = Self { original: original.into(), folder: folder.into(), _lock: lock };
        copy.restore()?;
        Ok(copy)
    }

    pub fn sources(&self) -> PathBuf {
        self.folder.join("sources")
    }

    pub fn target(&self) -> PathBuf {
        self.folder.join("target")
    }

    pub fn log(&self, fault: &str, check: &str) -> PathBuf {
        self.folder.join("logs").join(format!("{fault}.{}.txt", check.replace(' ', "-")))
    }

    pub fn write(&self, edited: &Edited) -> io::Result<()> {
        edited.iter().try_for_each(|(file, text)| fs::write(self.sources().join(file), text))
    }

    pub fn restore(&self) -> io::Result<()> {
        mirror(&self.original, &self.sources())
    }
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
fn a_copy_is_restored_and_the_original_never_changes() {
    let root = tempfile::tempdir().unwrap();
    fs::create_dir(root.path().join("src")).unwrap();
    fs::write(root.path().join("src/code"), "right").unwrap();
    let copy = WorkingCopy::of(root.path(), &root.path().join("target/faults")).unwrap();
    let texts = || {
        [root.path(), &copy.sources()].map(|it| fs::read_to_string(it.join("src/code")).unwrap())
    };

    copy.write(&[("src/code", "wrong".into()), ("src/extra", String::new())].into()).unwrap();
    assert_eq!(texts(), ["right", "wrong"]);
    copy.restore().unwrap();
    assert_eq!(texts(), ["right", "right"]);
    assert!(!copy.sources().join("src/extra").exists() && !copy.sources().join("target").exists());
}
