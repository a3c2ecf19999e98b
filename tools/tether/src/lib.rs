//! Ties child processes, and perhaps a temporary folder, to the life of this process.
//!
//! No handler runs on SIGKILL, but the system always closes a dead process's pipes. So a small shell
//! waits on a pipe from us, and then ends the process group that it shares with the children.

#![forbid(unsafe_code)]

use std::io;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

const WATCHDOG: &str =
    r#"trap '' HUP INT TERM; read -r _; [ $# = 0 ] || command -p rm -rf -- "$1"; kill -KILL 0"#;

/// What it spawns ends when it is dropped, or when this process ends in any way.
pub struct Tether<Folder = ()> {
    watchdog: Child,
    folder: Folder,
}

/// A tether whose temporary folder is removed at the same time.
pub type FolderTether = Tether<TempDir>;

impl Tether {
    pub fn new() -> io::Result<Self> {
        Ok(Self { watchdog: watchdog(None)?, folder: () })
    }
}

impl FolderTether {
    pub fn with_folder() -> io::Result<Self> {
        let folder = tempfile::Builder::new().prefix("bulkhead-").tempdir()?;
        Ok(Self { watchdog: watchdog(Some(folder.path()))?, folder })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }
}

impl<Folder> Tether<Folder> {
    pub fn spawn(&self, command: &mut Command) -> io::Result<Child> {
        command.process_group(self.watchdog.id().cast_signed()).spawn()
    }
}

impl<Folder> Drop for Tether<Folder> {
    fn drop(&mut self) {
        // Waiting closes the pipe first.
        let _ = self.watchdog.wait();
    }
}

fn watchdog(folder: Option<&Path>) -> io::Result<Child> {
    Command::new("/bin/sh")
        .args(["-c", WATCHDOG, "watchdog"])
        .args(folder)
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
}
