//! Writes a Raspberry Pi 4's SD card: as a disk image, into a mounted boot folder, or to a device.
#![forbid(unsafe_code)]

mod debian;
mod device;
mod disk_image;
mod firmware;
mod folder;

use std::fmt;

pub use device::Disk;
pub use firmware::{Firmware, PINNED_RELEASE, Release};
pub use folder::{Backup, boot_stubs_in};

const CONFIG: &str = "\
# Written by bulkhead flash.
arm_64bit=1
kernel=kernel8.img
# The documented default is 0x200000.
kernel_address=0x80000
enable_gic=1
enable_uart=1
init_uart_clock=48000000
# Nothing else would raise the clock from 600 MHz, or hold it still.
force_turbo=1
# Without this, the firmware of July 2025 reboots a kernel that does not serve the watchdog.
dtparam=watchdog=off
";

const FIRMWARE_LOG: &str = "\
# The firmware logs to the serial console too, which shows how far a silent board got.
uart_2ndstage=1
";

/// The files of the boot partition.
pub struct Card {
    files: Vec<BootFile>,
}

struct BootFile {
    name: &'static str,
    bytes: Vec<u8>,
}

impl Card {
    /// With `firmware_log`, the firmware shares the kernel's console.
    pub fn new(firmware: Firmware, image: &[u8], firmware_log: bool) -> Self {
        let mut files = firmware.files;
        let mut config = CONFIG.to_owned();
        if firmware_log {
            config += FIRMWARE_LOG;
        }
        if files.iter().any(|file| file.name == firmware::BLUETOOTH_OVERLAY) {
            config += "dtoverlay=disable-bt\n";
        }
        files.push(BootFile { name: "kernel8.img", bytes: image.into() });
        files.push(BootFile { name: "config.txt", bytes: config.into() });
        Self { files }
    }
}

#[derive(Debug)]
pub enum Error {
    /// The firmware could not be fetched.
    Unavailable(String),
    /// A folder or a device that the user named will not do.
    Unsuitable(String),
}

pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Unavailable(message) | Self::Unsuitable(message)) = self;
        formatter.write_str(message)
    }
}

impl std::error::Error for Error {}
