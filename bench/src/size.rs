//! The kernel's size, in lines and in the memory that a system's parts take.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use bulkhead_abi::limits::MAX_PARTITIONS;
use bulkhead_boards::{BOARDS, Board, InterruptController, UartKind};
use bulkhead_image::Purpose;
use serde_json::Value;

use crate::Result;
use crate::figures::Figures;
use crate::rig::{Rig, checkout};
use crate::systems::{self, MANY_CHANNELS};
use crate::trace::Text;

pub const TEXT: &str = "text bytes";
pub const LINES: &str = "lines";
pub const MEMORY: &str = "memory for 2 partitions and 1 channel";
pub const MEMORY_PER_PARTITION: &str = "memory for each partition";
pub const MEMORY_PER_CHANNEL: &str = "memory for each channel";
pub const OWN_FOLDERS: [&str; 5] = ["kernel", "kernel/aarch64", "boot", "abi", "boards"];

pub fn measure(rig: &Rig) -> Result<Figures> {
    let least = kernel_memory(rig, 2, 1)?;
    let more_partitions = kernel_memory(rig, MAX_PARTITIONS, 1)? - least;
    let more_channels = kernel_memory(rig, 2, MANY_CHANNELS)? - least;
    let lines = OWN_FOLDERS.iter().map(|folder| own_lines(folder, rig.board));
    Ok(Figures::from([
        (TEXT.into(), Text::of(&rig.kernel.bytes)?.bytes.len() as u64),
        (LINES.into(), lines.sum::<Result<u64>>()?),
        (MEMORY.into(), least),
        (MEMORY_PER_PARTITION.into(), more_partitions / (MAX_PARTITIONS as u64 - 2)),
        (MEMORY_PER_CHANNEL.into(), more_channels / (MANY_CHANNELS as u64 - 1)),
    ]))
}

/// All of an image's memory that no partition can reach.
fn kernel_memory(rig: &Rig, partitions: usize, channels: usize) -> Result<u64> {
    let regions = rig.build(&systems::spinners(partitions, channels))?.regions;
    let kernels = regions.iter().filter(|region| {
        !matches!(region.purpose, Purpose::PartitionReadOnly(_) | Purpose::PartitionWritable(_))
    });
    Ok(kernels.map(|region| region.extent.end - region.extent.start).sum())
}

pub fn own_lines(folder: &str, board: &Board) -> Result<u64> {
    lines_with(folder, board, false)
}

/// Leaves out only whole files: other boards' data and drivers, and those of features that the kernel is built without.
pub fn lines_with(folder: &str, board: &Board, has_guests: bool) -> Result<u64> {
    let other_gic = match board.interrupt_controller {
        InterruptController::GicV2 { .. } => "gic/v3.rs",
        InterruptController::GicV3 { .. } => "gic/v2.rs",
    };
    let other_uart = match board.uart.kind {
        UartKind::Pl011 => "uart/cadence.rs",
        UartKind::Cadence => "uart/pl011.rs",
    };
    // `virt-gicv3` is described by how it differs from `virt`.
    let is_own = |other: &Board| board.name.starts_with(other.name);
    let is_left_out = |path: &Path| {
        let is_named = |name: &str| path.file_stem().is_some_and(|stem| stem == name);
        let is_others = |other: &&Board| !is_own(other) && is_named(&other.name.replace('-', "_"));
        let is_optional = ["trace", "qemu", "shared_ring"].into_iter().any(is_named)
            || path.ends_with("abi/src/board.rs");
        let is_other_driver = path.ends_with(other_gic) || path.ends_with(other_uart);
        let is_for_dma = is_named("dma")
            || is_named("translation")
            || path.ends_with("aarch64/src/pcie.rs")
            || is_named("smmu") && board.pcie.is_none();
        let is_for_guests = !has_guests && (is_named("guest") || is_named("guest_machine"));
        is_optional
            || is_for_dma
            || is_for_guests
            || is_other_driver
            || BOARDS.iter().any(is_others)
    };
    lines_under(&checkout().join(folder).join("src"), &is_left_out)
}

/// Each crate that the kernel links from outside the project, with the lines of all its source.
pub fn dependencies() -> Result<Vec<(String, u64)>> {
    const TARGET: &str = "aarch64-unknown-none-softfloat";
    let tree = cargo(&format!("tree -p bulkhead-boot -e normal --prefix none --target {TARGET}"))?;
    let metadata = cargo(&format!("metadata --format-version 1 --filter-platform {TARGET}"))?;
    let metadata: Value = serde_json::from_str(&metadata)?;
    let mut counts = Vec::new();
    for package in metadata["packages"].as_array().into_iter().flatten() {
        let field = |key: &str| package[key].as_str().unwrap_or_default();
        let title = format!("{} v{}", field("name"), field("version"));
        if tree.lines().any(|line| line == title) {
            let sources = PathBuf::from(field("manifest_path")).with_file_name("src");
            counts.push((title, lines_under(&sources, &|_| false)?));
        }
    }
    Ok(counts)
}

fn cargo(arguments: &str) -> Result<String> {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    let output = cargo.current_dir(checkout()).args(arguments.split(' ')).output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

fn lines_under(path: &Path, is_left_out: &dyn Fn(&Path) -> bool) -> Result<u64> {
    if is_left_out(path) {
        Ok(0)
    } else if path.is_dir() {
        fs::read_dir(path)?.map(|entry| lines_under(&entry?.path(), is_left_out)).sum()
    } else if path.extension().is_some_and(|extension| extension == "rs" || extension == "s") {
        Ok(lines_of_code(&fs::read_to_string(path)?))
    } else {
        Ok(0)
    }
}

fn lines_of_code(text: &str) -> u64 {
    let lines = text.lines().map(str::trim_start);
    lines.filter(|line| !line.is_empty() && !line.starts_with("//")).count() as u64
}
