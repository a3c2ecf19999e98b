//! The user's cache folder. Any number of `bulkhead` processes, of any versions, may share it.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use std::{env, io};

use sha2::{Digest, Sha256};

use crate::{Error, Result};

const KEPT_UNUSED: Duration = Duration::from_secs(30 * 24 * 60 * 60);

pub fn root() -> Result<PathBuf> {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let root = variable("BULKHEAD_CACHE")
        .or_else(|| Some(variable("XDG_CACHE_HOME")?.join("bulkhead")))
        .or_else(|| Some(env::home_dir()?.join(".cache/bulkhead")))
        .ok_or_else(|| Error::Machine("there is no home folder: set BULKHEAD_CACHE".into()))?;
    std::path::absolute(&root).map_err(Error::at(&root))
}

/// A short name for a sequence of byte strings.
pub fn digest<Part: AsRef<[u8]>>(parts: impl IntoIterator<Item = Part>) -> String {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update((part.as_ref().len() as u64).to_le_bytes());
        hash.update(part);
    }
    hash.finalize()[..12].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A folder of the cache that this process alone may change, until this is dropped.
pub struct Slot {
    pub folder: PathBuf,
    _lock: File,
}

impl Slot {
    /// Waits for whoever has it. The first use of a name also clears out long-unused neighbours.
    pub fn take(shelf: &Path, name: &str) -> Result<Self> {
        let folder = shelf.join(name);
        if !folder.exists() {
            forget_unused(shelf);
        }
        let open = || -> io::Result<File> {
            fs::create_dir_all(&folder)?;
            let lock = File::create(folder.join(".lock"))?;
            lock.set_modified(SystemTime::now())?;
            lock.lock()?;
            Ok(lock)
        };
        Ok(Self { _lock: open().map_err(Error::at(&folder))?, folder })
    }
}

fn forget_unused(shelf: &Path) {
    for slot in fs::read_dir(shelf).into_iter().flatten().flatten() {
        let last_use = slot.path().join(".lock").metadata().and_then(|lock| lock.modified());
        if last_use.is_ok_and(|time| time.elapsed().is_ok_and(|age| age > KEPT_UNUSED)) {
            let _ = fs::remove_dir_all(slot.path());
        }
    }
}

/// Writes a file unless it has these bytes already, and says whether it had to.
pub fn write_if_changed(path: &Path, bytes: &[u8]) -> io::Result<bool> {
    if path.is_file() && fs::read(path).is_ok_and(|found| found == bytes) {
        return Ok(false);
    }
    write(path, bytes).map(|()| true)
}

/// Writes a whole file or none of it.
pub fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    use std::os::unix::fs::PermissionsExt;

    let folder = path.parent().unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    let mode = if bytes.starts_with(b"#!") { 0o777 } else { 0o666 };
    let mut file = tempfile::Builder::new()
        .permissions(fs::Permissions::from_mode(mode))
        .tempfile_in(folder)?;
    file.write_all(bytes)?;
    file.into_temp_path().persist(path).map_err(|failure| failure.error)
}
