use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use bulkhead_boards::RPI4;
use bulkhead_qemu::Machine;

use crate::{Ran, bulkhead, new_system, scratch};

const FIRMWARE: [&str; 3] = ["start4.elf", "fixup4.dat", "bcm2711-rpi-4-b.dtb"];

pub fn write_stand_in_firmware(folder: &Path) {
    FIRMWARE.iter().for_each(|name| fs::write(folder.join(name), name).unwrap());
}

fn stand_in_firmware(test: &str) -> PathBuf {
    let folder = scratch(&format!("{test}_firmware"));
    write_stand_in_firmware(&folder);
    folder
}

fn flash(to: &Path, firmware: &Path) -> Ran {
    let (to, firmware) = (to.to_str().unwrap(), firmware.to_str().unwrap());
    bulkhead(&["flash", new_system("c"), "--to", to, "--firmware", firmware])
}

#[test]
fn the_kernel_taken_out_of_a_card_image_is_the_built_one_and_boots() {
    let folder = scratch("flash_image");
    let (card, built) = (folder.join("card.img"), folder.join("built.img"));
    flash(&card, &stand_in_firmware("image")).succeeded();
    let volume = format!("{}@@1M", card.display());
    let kernel =
        Command::new("mtype").args(["-i", &volume, "::kernel8.img"]).output().unwrap().stdout;

    let arguments = ["build", new_system("c"), "--board", "rpi4", "-o", built.to_str().unwrap()];
    bulkhead(&arguments).succeeded();
    assert!(kernel == fs::read(built).unwrap());

    let (frames, timeout) = (Some(3), Some(Duration::from_secs(180)));
    let machine = Machine { frames, timeout, deterministic: true, ..Machine::new(&RPI4, 2) };
    let console: Vec<String> = machine.start(&kernel).unwrap().collect();
    assert!(console.iter().any(|line| line == "[display] reading 2"), "{console:#?}");
}

#[test]
fn a_boot_folder_keeps_what_it_had() {
    let folder = scratch("flash_folder");
    fs::write(folder.join("config.txt"), "mine").unwrap();
    let said = flash(&folder, &stand_in_firmware("folder")).succeeded();
    assert!(said.contains("config.txt.bak"), "{said}");
    assert_eq!(fs::read_to_string(folder.join("config.txt.bak")).unwrap(), "mine");
    assert_eq!(fs::read(folder.join("kernel8.img")).unwrap()[8..16], *b"BULKHEAD");
}

#[test]
fn missing_firmware_is_named_and_no_card_is_written() {
    let folder = scratch("flash_without_firmware");
    let card = folder.join("card.img");
    let refused = flash(&card, &folder);
    assert_eq!(refused.status, 2);
    assert!(FIRMWARE.iter().all(|name| refused.stderr.contains(name)));
    assert!(refused.stderr.contains("https://github.com/raspberrypi/firmware"));
    assert!(!card.exists());
}

#[test]
fn a_card_that_is_not_mounted_does_not_become_an_image() {
    let card = scratch("flash_unmounted").join("bootfs");
    let refused = flash(&card, &stand_in_firmware("unmounted"));
    assert_eq!(refused.status, 2);
    assert!(refused.stderr.contains("Is the card mounted?"), "{}", refused.stderr);
    assert!(!card.exists());

    fs::create_dir(&card).unwrap();
    let warned = flash(&card, &stand_in_firmware("unmounted")).stderr;
    assert!(warned.contains("no card is mounted there"), "{warned}");
}

#[test]
fn a_boot_stub_is_warned_of_and_the_firmwares_log_is_a_choice() {
    let (folder, firmware) = (scratch("flash_stub"), stand_in_firmware("stub"));
    let config = || fs::read_to_string(folder.join("config.txt")).unwrap();
    fs::write(folder.join("ARMSTUB8-GIC.BIN"), "stub").unwrap();
    let warned = flash(&folder, &firmware).stderr;
    assert!(warned.contains("warning") && warned.contains("ARMSTUB8-GIC.BIN"), "{warned}");
    assert!(config().contains("\ndtparam=watchdog=off\n") && !config().contains("uart_2ndstage"));

    let (to, firmware) = (folder.to_str().unwrap(), firmware.to_str().unwrap());
    bulkhead(&["flash", new_system("c"), "--to", to, "--firmware", firmware, "--firmware-log"])
        .succeeded();
    assert!(config().contains("\nuart_2ndstage=1\n"));
}
