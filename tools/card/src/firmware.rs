//! The Pi's own boot files. They are proprietary, so they come from the user or from their publisher.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use bulkhead_toolchain::Tool;
use sha2::{Digest, Sha256};

use crate::{BootFile, Error, Result};

const LOADER: &str = "start4.elf";
const FIXUP: &str = "fixup4.dat";
const DEVICE_TREE: &str = "bcm2711-rpi-4-b.dtb";
pub const REQUIRED: [&str; 3] = [LOADER, FIXUP, DEVICE_TREE];
pub const BLUETOOTH_OVERLAY: &str = "overlays/disable-bt.dtbo";
const OPTIONAL: [&str; 2] = ["LICENCE.broadcom", BLUETOOTH_OVERLAY];
const LARGEST_FILE: u64 = 16 << 20;

/// A published set of firmware files.
#[derive(Clone, Copy)]
pub struct Release<'a> {
    pub name: &'a str,
    /// The address of the folder that holds the files.
    pub url: &'a str,
    /// Each file's SHA-256. A file that has none here is never downloaded.
    pub checksums: &'a [(&'a str, &'a str)],
}

/// The sums are of this release's files in Debian's `raspi-firmware` 1.20240424+ds-6. That package
/// leaves the device tree out, so it has no sum.
pub const PINNED_RELEASE: Release = Release {
    name: "1.20240424",
    url: "https://github.com/raspberrypi/firmware/raw/1.20240424/boot",
    checksums: &[
        (LOADER, "badf4cd8822d1b85ad56ddb9e32e9b4220c88099c8cc0c3e70ae77190571c8ef"),
        (FIXUP, "63a4a8f356e2b8ed2850d68b9adf21008ef1dfa7743b22ddc26987e4d3171302"),
    ],
};

impl Release<'_> {
    /// Whether the user has put this release's device tree in `cache`, and so chosen the release.
    pub fn is_set_up(&self, cache: &Path) -> bool {
        cache.join(self.name).join(DEVICE_TREE).exists()
    }
}

pub struct Firmware {
    pub(crate) files: Vec<BootFile>,
}

impl Firmware {
    /// From a folder that holds the files, or whose `boot` folder does.
    pub fn in_folder(folder: &Path) -> Result<Self> {
        let boot = folder.join("boot");
        let is_above = !folder.join(LOADER).exists() && boot.join(LOADER).exists();
        Self::read(if is_above { &boot } else { folder }).map_err(|problems| {
            Error::Unsuitable(format!(
                "{} does not hold the Raspberry Pi's firmware\n{}\nThe files are on any Raspberry \
                 Pi OS card, and at {}",
                folder.display(),
                problems.join("\n"),
                PINNED_RELEASE.url.replace("/raw/", "/tree/"),
            ))
        })
    }

    /// From `cache`, after downloading what it lacks or holds damaged.
    pub fn fetch(release: &Release, cache: &Path, mut announce: impl FnMut(&str)) -> Result<Self> {
        let folder = cache.join(release.name);
        fs::create_dir_all(&folder).map_err(|error| {
            Error::Unavailable(format!("cannot create {}: {error}", folder.display()))
        })?;
        let mut problems = Vec::new();
        for name in REQUIRED {
            let (url, path) = (format!("{}/{name}", release.url), folder.join(name));
            let problem = match release.checksums.iter().find(|(pinned, _)| *pinned == name) {
                Some((_, sum)) if sha256(&path).as_deref() == Some(sum) => None,
                Some((_, sum)) => {
                    announce(&url);
                    download(&url, sum, &folder, name).err()
                }
                None if path.exists() => None,
                None => Some("Bulkhead has no checksum for it, so leaves it to you".into()),
            };
            problems.extend(problem.map(|why| format!("  {name}: {why}\n    {url}")));
        }
        let firmware = if problems.is_empty() { Self::read(&folder) } else { Err(problems) };
        firmware.map_err(|problems| {
            Error::Unavailable(format!(
                "the Raspberry Pi's firmware is incomplete\n{}\nSave each of these in {}, once. Or \
                 pass --firmware DIR, a folder with {}, such as the boot partition of a Raspberry \
                 Pi OS card.",
                problems.join("\n"),
                folder.display(),
                REQUIRED.join(", "),
            ))
        })
    }

    fn read(folder: &Path) -> std::result::Result<Self, Vec<String>> {
        let (mut files, mut problems) = (Vec::new(), Vec::new());
        let present = OPTIONAL.into_iter().filter(|name| folder.join(name).exists());
        for name in REQUIRED.into_iter().chain(present) {
            match read_file(&folder.join(name)) {
                Ok(bytes) => files.push(BootFile { name, bytes }),
                Err(why) => problems.push(format!("  {name}: {why}")),
            }
        }
        if problems.is_empty() { Ok(Self { files }) } else { Err(problems) }
    }
}

fn read_file(path: &Path) -> std::result::Result<Vec<u8>, String> {
    let file = path.metadata().map_err(|error| error.to_string())?;
    if !file.is_file() || file.len() > LARGEST_FILE {
        return Err("it is not a file of at most 16 MiB".into());
    }
    let bytes = fs::read(path).map_err(|error| error.to_string())?;
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(64)]).to_lowercase();
    // What a browser saves from a link to the file's page.
    if ["<!doctype", "<html"].iter().any(|tag| start.trim_start().starts_with(tag)) {
        return Err("it is a web page, and not the file itself".into());
    }
    if bytes.is_empty() { Err("it is empty".into()) } else { Ok(bytes) }
}

pub fn sha256(path: &Path) -> Option<String> {
    let sum = Sha256::digest(fs::read(path).ok()?);
    Some(sum.iter().map(|byte| format!("{byte:02x}")).collect())
}

fn download(url: &str, sum: &str, folder: &Path, name: &str) -> std::result::Result<(), String> {
    let curl = Tool::Curl.find().map_err(|_| "curl is missing, so it cannot be downloaded")?;
    let partial = tempfile::NamedTempFile::new_in(folder).map_err(|error| error.to_string())?;
    let result = Command::new(curl)
        .args(["--silent", "--show-error", "--fail", "--location", "--globoff"])
        .args(["--connect-timeout", "20", "--max-time", "600"])
        .args(["--max-filesize", &LARGEST_FILE.to_string(), "--url", url, "--output"])
        .arg(partial.path())
        .stdin(Stdio::null())
        .output()
        .map_err(|error| format!("cannot start curl: {error}"))?;
    if !result.status.success() {
        return Err(String::from_utf8_lossy(&result.stderr).trim().into());
    }
    match sha256(partial.path()).unwrap_or_default() {
        found if found == sum => {
            partial.persist(folder.join(name)).map(drop).map_err(|error| error.to_string())
        }
        found => Err(format!("the download's SHA-256 is {found}, and should be {sum}")),
    }
}
