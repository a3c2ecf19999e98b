//! Writing into a card that is already formatted and mounted.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::{BootFile, Card, Error, Result};

/// A file that was in the way, and its new name.
#[derive(Debug, PartialEq, Eq)]
pub struct Backup {
    pub of: PathBuf,
    pub kept_as: PathBuf,
}

impl Card {
    /// Nothing is replaced until every new file is safely on the card, so a full card is left as it was.
    pub fn write_into(&self, folder: &Path) -> Result<Vec<Backup>> {
        let cannot_write = |path: &Path, error: io::Error| {
            Error::Unsuitable(format!("cannot write {}: {error}", path.display()))
        };
        let mut staged = Vec::new();
        for file in &self.files {
            let path = folder.join(file.name);
            if !path.is_file() || fs::read(&path).ok().as_ref() != Some(&file.bytes) {
                staged
                    .push((stage(file, &path).map_err(|error| cannot_write(&path, error))?, path));
            }
        }
        let mut backups = Vec::new();
        for (new, path) in staged {
            backups.extend(replace(new, &path).map_err(|error| cannot_write(&path, error))?);
        }
        // The card may be pulled out next. Not every file system can flush a folder.
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(backups)
    }
}

/// The `armstub8*.bin` files. The firmware runs one at EL3, in place of its own, before the kernel.
pub fn boot_stubs_in(folder: &Path) -> Vec<PathBuf> {
    let is_stub = |entry: &fs::DirEntry| {
        // FAT ignores case.
        let name = entry.file_name().to_string_lossy().to_lowercase();
        name.starts_with("armstub8") && name.ends_with(".bin")
    };
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut stubs: Vec<_> = entries.filter(is_stub).map(|entry| entry.path()).collect();
    stubs.sort();
    stubs
}

fn stage(file: &BootFile, path: &Path) -> io::Result<TempPath> {
    if path.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let folder = path.parent().ok_or(io::ErrorKind::NotFound)?;
    fs::create_dir_all(folder)?;
    let mut new =
        tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)?;
    new.write_all(&file.bytes)?;
    new.as_file().sync_all()?;
    Ok(new.into_temp_path())
}

fn replace(new: TempPath, path: &Path) -> io::Result<Option<Backup>> {
    let backup =
        exists(path).then(|| Backup { of: path.into(), kept_as: unused_backup_name(path) });
    if let Some(backup) = &backup {
        fs::rename(path, &backup.kept_as)?;
    }
    new.persist(path).map_err(|failure| {
        if let Some(backup) = &backup {
            let _ = fs::rename(&backup.kept_as, path);
        }
        failure.error
    })?;
    Ok(backup)
}

/// An earlier backup may be the only copy of what the card came with.
fn unused_backup_name(path: &Path) -> PathBuf {
    let mut name = path.with_added_extension("bak");
    let mut number = 1;
    while exists(&name) {
        number += 1;
        name = path.with_added_extension(format!("bak{number}"));
    }
    name
}

fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}
