use std::fs;
use std::os::unix::fs::symlink;

use bulkhead_card::{Disk, Result};
use tempfile::TempDir;

use crate::put;

/// Linux's description of a card reader with a 4 KiB card, whose device is an ordinary file.
fn machine() -> TempDir {
    let root = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("sys/sdx/dev", "8:16\n"),
        ("sys/sdx/removable", "1\n"),
        ("sys/sdx/ro", "0\n"),
        ("sys/sdx/size", "8\n"),
        ("sys/sdx/device/vendor", "Generic \n"),
        ("sys/sdx/device/model", "Card Reader     \n"),
        ("sys/sdx/sdx1/partition", "1\n"),
        ("sys/sdx/sdx1/dev", "8:17\n"),
        ("proc/self/mountinfo", "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n"),
        ("card", &"x".repeat(4096)),
    ] {
        put(root.path().join(name), text);
    }
    fs::create_dir_all(root.path().join("sys/dev/block")).unwrap();
    symlink("../../sdx", root.path().join("sys/dev/block/8:16")).unwrap();
    symlink("../../sdx/sdx1", root.path().join("sys/dev/block/8:17")).unwrap();
    root
}

fn disk(root: &TempDir, number: &str) -> Result<Disk> {
    Disk::described_under(root.path(), &root.path().join("card"), number)
}

#[test]
fn a_card_is_described_and_written_in_place() {
    let root = machine();
    let disk = disk(&root, "8:16").unwrap();
    assert_eq!((disk.model.as_str(), disk.size), ("Generic Card Reader", 4096));
    disk.write(b"image").unwrap();
    assert_eq!(fs::read_to_string(&disk.node).unwrap(), format!("image{}", "x".repeat(4091)));
}

#[test]
fn an_unsafe_disk_is_refused_with_the_reason() {
    for (name, text, reason) in [
        ("sys/sdx/removable", "0", "not a removable disk"),
        ("sys/sdx/ro", "1", "write-protected"),
        ("sys/sdx/size", "0", "no card"),
        ("sys/sdx/sdx1/holders/dm-0", "", "/dev/sdx1 is in use by dm-0"),
        ("proc/swaps", "Filename Type\n/dev/sdx1  partition", "swap"),
        ("proc/self/mountinfo", "1 1 8:17 / /my\\040card rw - vfat x rw", "mounted at /my card"),
        ("proc/self/mountinfo", "1 1 8:16 / /whole rw - vfat x rw", "/dev/sdx is mounted"),
        ("proc/self/mountinfo", "1 1 0:44 / /b rw - btrfs /dev/sdx1 rw", "mounted at /b"),
    ] {
        let root = machine();
        put(root.path().join(name), text);
        let error = disk(&root, "8:16").unwrap_err().to_string();
        assert!(error.contains(reason), "{reason} is not in {error}");
    }
    assert!(disk(&machine(), "8:17").unwrap_err().to_string().contains("whole disk, /dev/sdx"));
    assert!(disk(&machine(), "9:9").unwrap_err().to_string().contains("does not describe"));
}

#[test]
fn a_card_in_a_built_in_reader_counts_as_removable_and_soldered_memory_does_not() {
    for (kind, is_accepted) in [("SD", true), ("MMC", false)] {
        let root = machine();
        put(root.path().join("sys/sdx/removable"), "0");
        put(root.path().join("sys/sdx/device/type"), kind);
        assert_eq!(disk(&root, "8:16").is_ok(), is_accepted);
    }
}

#[test]
fn nothing_is_written_to_a_small_or_swapped_card() {
    let root = machine();
    let disk = disk(&root, "8:16").unwrap();
    assert!(disk.write(&[0; 4097]).unwrap_err().to_string().contains("holds 4096 bytes"));
    put(root.path().join("sys/sdx/size"), "16");
    assert!(disk.write(b"image").unwrap_err().to_string().contains("no longer"));
    assert_eq!(fs::read_to_string(&disk.node).unwrap(), "x".repeat(4096));
}
