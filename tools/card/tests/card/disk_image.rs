use std::fs;
use std::path::Path;
use std::process::Command;

use crate::{FIRMWARE, card_with};

/// Through `partx` and mtools, which share nothing with the writer.
fn read_back(disk: &Path, name: &str) -> Vec<u8> {
    let table = Command::new("partx").args(["-rgo", "START,END,TYPE"]).arg(disk).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&table.stdout), "2048 131071 0xc\n");
    let volume = format!("{}@@2048S", disk.display());
    let result =
        Command::new("mtype").args(["-i", &volume, &format!("::{name}")]).output().unwrap();
    assert!(result.status.success(), "{}", String::from_utf8_lossy(&result.stderr));
    result.stdout
}

#[test]
fn mtools_reads_every_file_back() {
    let image: Vec<u8> = (0..3_000_001u32).map(|index| (index % 251) as u8).collect();
    let overlay = "overlays/disable-bt.dtbo";
    let folder = tempfile::tempdir().unwrap();
    let disk = folder.path().join("card.img");
    fs::write(&disk, card_with(&[overlay], &image).disk_image().unwrap()).unwrap();

    assert!(read_back(&disk, "kernel8.img") == image);
    for name in FIRMWARE.into_iter().chain([overlay]) {
        assert_eq!(read_back(&disk, name), name.as_bytes());
    }
    let config = String::from_utf8(read_back(&disk, "config.txt")).unwrap();
    let kernel = ["arm_64bit=1", "kernel=kernel8.img", "kernel_address=0x80000"];
    for line in kernel.into_iter().chain(["enable_gic=1", "dtoverlay=disable-bt"]) {
        assert!(config.lines().any(|found| found == line), "{line} is not in {config}");
    }
}

#[test]
fn the_file_system_is_sound() {
    let disk = card_with(&["overlays/disable-bt.dtbo"], b"kernel").disk_image().unwrap();
    let start = u32::from_le_bytes(disk[454..458].try_into().unwrap()) as usize * 512;
    let volume = tempfile::NamedTempFile::new().unwrap();
    fs::write(&volume, &disk[start..]).unwrap();
    let result = Command::new("/sbin/fsck.fat").arg("-n").arg(volume.path()).output().unwrap();
    assert!(result.status.success(), "{}", String::from_utf8_lossy(&result.stdout));
}

#[test]
fn equal_files_give_equal_bytes() {
    let disk = |image| card_with(&[], image).disk_image().unwrap();
    assert!(disk(b"one") == disk(b"one"));
    assert!(disk(b"one") != disk(b"two"));
}
