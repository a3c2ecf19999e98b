//! Ties a child process and a temporary folder to the life of this process.
//!
//! No handler runs on SIGKILL, but the system always closes a dead process's pipes. So a small shell
//! waits on a pipe from us, and then ends the process group that it shares with the child.

use std::io;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

const WATCHDOG: &str =
    r#"trap '' HUP INT TERM; read -r _; command -p rm -rf -- "$1"; kill -KILL 0"#;

pub struct Tether {
    watchdog: Child,
    folder: TempDir,
}

impl Tether {
    pub fn new() -> io::Result<Self> {
        let folder = tempfile::Builder::new().prefix("bulkhead-").tempdir()?;
        let watchdog = Command::new("/bin/sh")
            .args(["-c", WATCHDOG, "watchdog"])
            .arg(folder.path())
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()?;
        Ok(Self { watchdog, folder })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn spawn(&self, command: &mut Command) -> io::Result<Child> {
        command.process_group(self.watchdog.id().cast_signed()).spawn()
    }
}

impl Drop for Tether {
    fn drop(&mut self) {
        // Waiting closes the pipe first.
        let _ = self.watchdog.wait();
    }
}
