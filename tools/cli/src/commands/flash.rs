//! `bulkhead flash`

use std::io::{self, BufRead};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use bulkhead_boards::RPI4;
use bulkhead_card::{Card, Disk, Error, Firmware, PINNED_RELEASE, Release, boot_stubs_in};
use bulkhead_config::printable;
use bulkhead_toolchain::{Tool, cache_folder};

use crate::failure::{Failure, Outcome, Status};
use crate::{input, output, overwrite, pipeline};

const EXAMPLES: &str = "\
Examples:
  bulkhead flash demo --to card.img             A disk image, for any imaging tool
  bulkhead flash demo --to /media/me/bootfs     A mounted card; replaced files are kept
  bulkhead flash demo --to /dev/sdX             A whole card, after asking
  bulkhead flash demo --to card.img --firmware ~/firmware/boot";

/// Build a system and write it to a Raspberry Pi 4's SD card
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A TOML file, or the folder that holds system.toml
    system: PathBuf,
    /// A disk image to write, a mounted boot folder, or a removable disk
    #[arg(long, value_name = "FILE|FOLDER|DEVICE")]
    to: PathBuf,
    /// A folder with start4.elf, fixup4.dat and bcm2711-rpi-4-b.dtb [default: Debian's packages]
    #[arg(long, value_name = "DIR")]
    firmware: Option<PathBuf>,
    /// Have the firmware log to the serial console too, to see how far a silent board gets
    #[arg(long)]
    firmware_log: bool,
    /// Erase a disk without asking
    #[arg(long)]
    yes: bool,
}

enum Destination {
    File,
    Folder,
    Disk(Disk),
}

pub fn run(args: Args) -> Outcome {
    let (system, board) = input::load_system_for_board(&args.system, Some(&RPI4))?;
    overwrite::spare_named_files(&system, &args.to)?;
    let destination = destination(&args.to)?;
    let given_firmware = args.firmware.as_deref().map(Firmware::in_folder).transpose()?;
    overwrite::spare(args.firmware.iter().chain([&cache_folder()?.join("firmware")]), &args.to)?;
    let build = pipeline::build(&system, board, &[], pipeline::Sdk::default())?;
    overwrite::spare_sources(&build, &args.to)?;
    let firmware = given_firmware.map_or_else(download_firmware, Ok)?;
    let card = Card::new(firmware, &build.image, args.firmware_log);

    let disk_image = || {
        let failed = |error| Status::BadInput.because(format!("cannot lay out the card: {error}"));
        card.disk_image().map_err(failed)
    };
    let to = shown(&args.to);
    match destination {
        Destination::File => {
            output::write_file(&args.to, &disk_image()?)?;
            println!("Wrote the disk image {to}");
        }
        Destination::Folder => {
            for backup in card.write_into(&args.to)? {
                println!("Kept {} as {}", shown(&backup.of), shown(&backup.kept_as));
            }
            println!("Wrote the boot files into {to}");
            for stub in boot_stubs_in(&args.to) {
                eprintln!(
                    "warning: the firmware may run {} before the kernel, with more privilege than \
                     the kernel has. Remove it from the card.",
                    shown(&stub)
                );
            }
        }
        Destination::Disk(disk) => {
            let bytes = disk_image()?;
            disk.check_room_for(&bytes)?;
            eprintln!("{to} is {}, {:.1} GB.", printable(&disk.model), disk.size as f64 / 1e9);
            if !args.yes {
                confirm(io::stdin().lock())?;
            }
            eprintln!("Writing {} MiB and reading it back", bytes.len() >> 20);
            disk.write(&bytes)?;
            println!("Wrote {to}, and it reads back the same");
        }
    }
    Ok(())
}

fn destination(path: &Path) -> Outcome<Destination> {
    let refuse = |why| Err(Status::BadInput.because(format!("{} {why}", path.display())));
    let Ok(kind) = path.metadata().map(|found| found.file_type()) else {
        // A mistyped device, or a card that is not mounted, must not become an image file.
        let is_device_name = path.starts_with("/dev") && !path.starts_with("/dev/shm");
        let is_folder_name = path.as_os_str().as_encoded_bytes().ends_with(b"/");
        if is_device_name || is_folder_name {
            return refuse("does not exist. Is the card plugged in?");
        } else if looks_like_a_card(path) {
            return refuse(
                "does not exist. Is the card mounted? For a disk image, end the name with .img",
            );
        } else if path.extension().is_none() {
            eprintln!("warning: {} is no folder or disk, so it becomes a disk image", shown(path));
        }
        return Ok(Destination::File);
    };
    match kind {
        _ if kind.is_file() => Ok(Destination::File),
        _ if kind.is_dir() => {
            if looks_like_a_card(path) && is_unused_mount_point(path) {
                eprintln!("warning: {} is empty, and no card is mounted there", shown(path));
            }
            Ok(Destination::Folder)
        }
        _ if kind.is_block_device() => Ok(Destination::Disk(Disk::at(path)?)),
        _ => refuse("is not a file, a folder or a disk"),
    }
}

/// Whether it has the label of a card's boot partition, or lies where desktops mount cards.
fn looks_like_a_card(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default();
    let labels = ["boot", "bootfs", "system-boot", "raspifirm"];
    let folders = ["/media", "/run/media", "/mnt", "/Volumes"];
    let is_mounted_here = |folder| {
        let below = path.strip_prefix(folder).map_or(0, |rest| rest.components().count());
        matches!(below, 1 | 2) && path.extension().is_none()
    };
    labels.iter().any(|label| name.eq_ignore_ascii_case(label))
        || folders.into_iter().any(is_mounted_here)
}

fn is_unused_mount_point(folder: &Path) -> bool {
    let device = |path: &Path| path.metadata().map(|found| found.dev()).ok();
    device(folder) == device(&folder.join(".."))
        && folder.read_dir().is_ok_and(|mut entries| entries.next().is_none())
}

/// From Debian, unless the user has chosen the publisher's release or is on another system.
fn download_firmware() -> Outcome<Firmware> {
    let setting = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    let mirror = setting("BULKHEAD_FIRMWARE_URL");
    let cache = cache_folder()?.join("firmware");
    let is_debian = Path::new("/etc/debian_version").exists() || Tool::Mmdebstrap.find().is_ok();
    if is_debian && mirror.is_none() && !PINNED_RELEASE.is_set_up(&cache) {
        Tool::Mmdebstrap.find()?;
        let announce = || eprintln!("Downloading the firmware from Debian, once (about 100 MB)");
        let mirror = setting("BULKHEAD_DEBIAN_MIRROR");
        return Ok(Firmware::from_debian(mirror.as_deref(), &cache, announce)?);
    }
    let url = mirror.as_deref().map_or(PINNED_RELEASE.url, |url| url.trim_end_matches('/'));
    let announce = |url: &str| eprintln!("Downloading {}", printable(url));
    Ok(Firmware::fetch(&Release { url, ..PINNED_RELEASE }, &cache, announce)?)
}

fn confirm(answers: impl BufRead) -> Outcome {
    eprint!("Everything on it will be lost. Type yes to go on: ");
    let mut answer = String::new();
    match answers.take(100).read_line(&mut answer) {
        Ok(_) if answer.trim().eq_ignore_ascii_case("yes") => Ok(()),
        _ => Err(Status::BadInput.because("the answer was not yes, so nothing was written")),
    }
}

fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Unsuitable(message) => Status::BadInput.because(message),
            Error::Unavailable(message) => Status::Undecided.because(message),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_yes_erases_a_disk() {
        for (answer, erases) in
            [("yes\n", true), ("YES\r\n", true), ("y\n", false), ("\n", false), ("", false)]
        {
            assert_eq!(super::confirm(answer.as_bytes()).is_ok(), erases, "{answer:?}");
        }
    }
}
