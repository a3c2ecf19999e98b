//! The Pi's boot files from Debian's signed packages.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::firmware::{REQUIRED, sha256};
use crate::{Error, Firmware, Result};

const SCRIPT: &str = include_str!("../debian-firmware.sh");
/// What the files were when APT had checked them.
const CHECKSUMS: &str = "checksums";

impl Firmware {
    /// From `cache`, after downloading the packages if it lacks a file or holds a damaged one.
    pub fn from_debian(
        mirror: Option<&str>,
        cache: &Path,
        announce: impl FnOnce(),
    ) -> Result<Self> {
        let folder = cache.join("debian");
        if fs::read_to_string(folder.join(CHECKSUMS)).ok() != Some(checksums(&folder)) {
            announce();
            download(mirror, cache, &folder).map_err(|why| {
                Error::Unavailable(format!(
                    "cannot get the Raspberry Pi's firmware from Debian's packages\n{why}\nSet \
                     BULKHEAD_DEBIAN_MIRROR to a mirror that this machine can reach. Or pass \
                     --firmware DIR, a folder with {}, such as the boot partition of a Raspberry \
                     Pi OS card.",
                    REQUIRED.join(", "),
                ))
            })?;
        }
        Self::in_folder(&folder)
    }
}

fn checksums(folder: &Path) -> String {
    let line = |name| format!("{}  {name}\n", sha256(&folder.join(name)).unwrap_or_default());
    REQUIRED.map(line).concat()
}

fn download(mirror: Option<&str>, cache: &Path, folder: &Path) -> std::io::Result<()> {
    fs::create_dir_all(cache)?;
    let draft = tempfile::tempdir_in(cache)?;
    let result = Command::new("sh")
        .args(["-c", SCRIPT, "debian-firmware.sh"])
        .args(mirror)
        .current_dir(draft.path())
        .stdin(Stdio::null())
        .output()?;
    if !result.status.success() {
        let said = String::from_utf8_lossy(&result.stderr);
        let problems: Vec<_> = said.lines().filter(|line| !line.starts_with("I: ")).collect();
        return Err(std::io::Error::other(problems.join("\n")));
    }
    fs::write(draft.path().join(CHECKSUMS), checksums(draft.path()))?;
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    fs::rename(draft.path(), folder)
}
