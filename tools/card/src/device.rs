//! Writing a whole disk, once Linux's description of it shows that this is safe.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Seek, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{OFlags, major, minor};

use crate::{Error, Result};

const CHUNK: usize = 1 << 20;

/// A whole, removable, writable disk that nothing is using.
#[derive(Debug, PartialEq, Eq)]
pub struct Disk {
    pub node: PathBuf,
    pub model: String,
    pub size: u64,
    number: String,
    root: PathBuf,
}

impl Disk {
    pub fn at(node: &Path) -> Result<Self> {
        let device =
            node.metadata().map_err(|error| refusal(node, &error.to_string()))?.rdev() as _;
        Self::described_under(Path::new("/"), node, &format!("{}:{}", major(device), minor(device)))
    }

    /// The disk numbered `major:minor`, as `sys` and `proc` under `root` describe it.
    pub fn described_under(root: &Path, node: &Path, number: &str) -> Result<Self> {
        let refuse = |why: &str| Err(refusal(node, why));
        let Ok(folder) = root.join("sys/dev/block").join(number).canonicalize() else {
            return refuse("this system does not describe it. Write an image file, and copy that");
        };
        let attribute = |name: &str| attribute(&folder, name);
        if folder.join("partition").exists() {
            let disk = folder.parent().and_then(Path::file_name).unwrap_or_default().display();
            return refuse(&format!("it is one partition. Name the whole disk, /dev/{disk}"));
        }
        match use_of(root, &folder) {
            Ok(None) => (),
            Ok(Some(usage)) => return refuse(&usage),
            Err(error) => return refuse(&format!("cannot tell whether it is mounted: {error}")),
        }
        // A built-in card reader does not call its card removable, but does say what it is.
        if attribute("removable") != "1" && attribute("device/type") != "SD" {
            return refuse("it is not a removable disk");
        }
        if attribute("ro") == "1" {
            return refuse("it is write-protected");
        }
        let size = attribute("size").parse::<u64>().unwrap_or(0).saturating_mul(512);
        if size == 0 {
            return refuse("there is no card in it");
        }
        let names = ["device/vendor", "device/model", "device/name"].map(attribute).join(" ");
        let mut model = names.split_whitespace().collect::<Vec<_>>().join(" ");
        if model.is_empty() {
            model = "unknown model".into();
        }
        Ok(Self { node: node.into(), model, size, number: number.into(), root: root.into() })
    }

    pub fn check_room_for(&self, image: &[u8]) -> Result<()> {
        if image.len() as u64 <= self.size {
            return Ok(());
        }
        let why = format!("it holds {} bytes, and the image has {}", self.size, image.len());
        Err(refusal(&self.node, &why))
    }

    /// Writes `image` from the disk's start, and reads it back.
    pub fn write(&self, image: &[u8]) -> Result<()> {
        self.check_room_for(image)?;
        // The user may have taken a while to answer.
        if Self::described_under(&self.root, &self.node, &self.number)? != *self {
            return Err(refusal(&self.node, "it is no longer the disk that was shown"));
        }
        // With this flag, Linux itself refuses a disk that is in use, and lets nobody mount it.
        let exclusive = OFlags::EXCL.bits().cast_signed();
        let disk =
            OpenOptions::new().read(true).write(true).custom_flags(exclusive).open(&self.node);
        let mut disk = disk.map_err(|error| match error.kind() {
            io::ErrorKind::PermissionDenied => refusal(
                &self.node,
                "you may not write to it. Write an image file, and copy that with sudo",
            ),
            _ => refusal(&self.node, &error.to_string()),
        })?;
        let written = write_through(&mut disk, image).and_then(|()| compare(disk, image));
        written.map_err(|error| {
            Error::Unsuitable(format!("{} was not written properly: {error}", self.node.display()))
        })
    }
}

fn refusal(node: &Path, why: &str) -> Error {
    Error::Unsuitable(format!("will not write {}: {why}", node.display()))
}

fn attribute(folder: &Path, name: &str) -> String {
    fs::read_to_string(folder.join(name)).unwrap_or_default().trim().into()
}

/// What is using the disk in `folder`, or one of its partitions.
fn use_of(root: &Path, folder: &Path) -> io::Result<Option<String>> {
    let read =
        |name| fs::read(root.join(name)).map(|text| String::from_utf8_lossy(&text).into_owned());
    let (mounts, swaps) = (read("proc/self/mountinfo")?, read("proc/swaps").unwrap_or_default());
    let children = fs::read_dir(folder)?.flatten().map(|entry| entry.path());
    for part in children.filter(|child| child.join("partition").exists()).chain([folder.into()]) {
        let node = format!("/dev/{}", part.file_name().unwrap_or_default().display());
        let number = attribute(&part, "dev");
        for mount in mounts.lines().map(|line| line.split(' ').collect::<Vec<_>>()) {
            // Btrfs and FUSE show numbers of their own, so the source's name counts too.
            if let [_, _, device, _, place, rest @ ..] = &mount[..]
                && (*device == number || rest.contains(&&*node))
            {
                let place = place.replace("\\040", " ");
                return Ok(Some(format!("{node} is mounted at {place}. Unmount it first")));
            }
        }
        if swaps.lines().any(|line| line.split_whitespace().next() == Some(&node)) {
            return Ok(Some(format!("{node} is in use as swap")));
        }
        if let Some(holder) =
            fs::read_dir(part.join("holders")).into_iter().flatten().flatten().next()
        {
            return Ok(Some(format!("{node} is in use by {}", holder.file_name().display())));
        }
    }
    Ok(None)
}

/// Leaves nothing in the system's cache, so that reading back reads the card.
fn write_through(disk: &mut File, image: &[u8]) -> io::Result<()> {
    disk.write_all(image)?;
    disk.sync_all()?;
    #[cfg(target_os = "linux")]
    rustix::fs::fadvise(&*disk, 0, None, rustix::fs::Advice::DontNeed)?;
    disk.rewind()
}

fn compare(mut disk: impl Read, image: &[u8]) -> io::Result<()> {
    let mut found = vec![0; CHUNK];
    for (index, expected) in image.chunks(CHUNK).enumerate() {
        let found = &mut found[..expected.len()];
        disk.read_exact(found)?;
        if found != expected {
            let same = found.iter().zip(expected).take_while(|(left, right)| left == right).count();
            let offset = index * CHUNK + same;
            return Err(io::Error::other(format!("byte {offset} reads back differently")));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reading_back_finds_one_wrong_byte_and_a_short_card() {
        let image = vec![7; CHUNK + 10];
        let mut card = image.clone();
        assert!(compare(&card[..], &image).is_ok());
        assert!(compare(&card[..CHUNK], &image).is_err());
        card[CHUNK + 3] = 0;
        let error = compare(&card[..], &image).unwrap_err();
        assert_eq!(error.to_string(), "byte 1048579 reads back differently");
    }
}
