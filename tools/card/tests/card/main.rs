//! Every "disk" and "server" here is a file or a socket that the test made.

mod device;
mod disk_image;
mod firmware;
mod folder;

use std::fs;
use std::path::Path;

use bulkhead_card::{Card, Firmware};

const FIRMWARE: [&str; 3] = ["start4.elf", "fixup4.dat", "bcm2711-rpi-4-b.dtb"];

fn put(path: impl AsRef<Path>, contents: impl AsRef<[u8]>) {
    fs::create_dir_all(path.as_ref().parent().unwrap()).unwrap();
    fs::write(path, contents).unwrap();
}

/// Each stand-in firmware file holds its own name.
fn card_with(extra_firmware: &[&str], image: &[u8]) -> Card {
    let folder = tempfile::tempdir().unwrap();
    for name in FIRMWARE.iter().chain(extra_firmware) {
        put(folder.path().join(name), name);
    }
    Card::new(Firmware::in_folder(folder.path()).unwrap(), image, false)
}
