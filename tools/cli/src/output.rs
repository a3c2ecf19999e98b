//! Writes the files that commands make, whole or not at all.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use crate::failure::{Failure, Outcome, Status};

/// Keeps a slip in `-o` from destroying what the command reads.
pub fn refuse_to_replace(output: &Path, input: &Path) -> Outcome {
    match (fs::canonicalize(output), fs::canonicalize(input)) {
        (Ok(one), Ok(other)) if one == other => Err(Status::BadInput
            .because(format!("{} is the input; name another file for -o", output.display()))),
        _ => Ok(()),
    }
}

/// Writes `path`, or replaces it and keeps its mode.
pub fn write_file(path: &Path, contents: &[u8]) -> Outcome {
    write_through_temporary(path, contents).map_err(|error| cannot_write(path, &error))
}

/// Fails as [`write_file`] would, for a command that has much to do before it writes.
pub fn check_writable(path: &Path) -> Outcome {
    let trial = match fs::metadata(path) {
        Ok(metadata) if metadata.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        Ok(metadata) if !metadata.is_file() => Ok(()),
        _ => {
            let (_, temporary) = real_and_temporary(path);
            fs::File::create_new(&temporary).and_then(|_| fs::remove_file(&temporary))
        }
    };
    trial.map_err(|error| cannot_write(path, &error))
}

pub fn create_folder(path: &Path) -> Outcome {
    fs::create_dir_all(path).map_err(|error| cannot_write(path, &error))
}

pub fn cannot_write(path: &Path, error: &io::Error) -> Failure {
    Status::BadInput.because(format!("cannot write {}: {error}", path.display()))
}

fn real_and_temporary(path: &Path) -> (PathBuf, PathBuf) {
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let temporary = path.with_file_name(format!(".bulkhead-{}.tmp", std::process::id()));
    (path, temporary)
}

fn write_through_temporary(path: &Path, contents: &[u8]) -> io::Result<()> {
    // A rename would replace a device such as /dev/null, or a link, instead of writing to it.
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return fs::write(path, contents);
    }
    let (path, temporary) = real_and_temporary(path);
    let mut file = fs::File::create_new(&temporary)?;
    if let Ok(old) = fs::metadata(&path) {
        // Not every user may give a file away, and not every file system has modes.
        let _ = fchown(&file, Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(&file, None, Some(old.gid())));
        let _ = file.set_permissions(old.permissions());
    }
    file.write_all(contents).and_then(|()| fs::rename(&temporary, &path)).inspect_err(|_| {
        let _ = fs::remove_file(&temporary);
    })
}
