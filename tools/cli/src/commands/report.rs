//! `bulkhead report`

use std::path::{Path, PathBuf};

use bulkhead_boards::Board;
use bulkhead_config::{System, printable};
use bulkhead_image::{Purpose, estimate};
use bulkhead_proof::Verification;
use bulkhead_report::{MachineCode, MemoryMap, Region};

use super::verify::Solving;
use crate::failure::Outcome;
use crate::machine_code::{self, Claim};
use crate::proof::system::{fitting_board, on_any_board};
use crate::{input, output, overwrite, pipeline, usage};

const EXAMPLES: &str = "\
Examples:
  bulkhead report demo -o report.html
  bulkhead report demo --board rpi4

The page is written, and the status is 0, whether or not the system is proved.";

/// Draw a system's schedule, flows, memory map and proof as one HTML page
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A TOML file, or the folder that holds system.toml
    system: PathBuf,
    /// The board for the memory map [default: the system's, or the first that it fits]
    #[arg(long, ignore_case = true, value_parser = input::board_parser())]
    board: Option<&'static Board>,
    /// The page to write
    #[arg(short, long, value_name = "FILE", default_value = "report.html")]
    output: PathBuf,
    /// Also show the figures that `run --usage-json` wrote into this file
    #[arg(long, value_name = "FILE")]
    usage: Option<PathBuf>,
}

pub fn run(args: Args) -> Outcome {
    let system =
        System::load_for(&args.system, args.board).map_err(input::reject).inspect(input::warn)?;
    let board = args.board.unwrap_or_else(|| fitting_board(&system));
    overwrite::spare_named_files(&system, &args.output)?;
    let usage = args.usage.map(|path| usage::load(&path, &system, &args.output)).transpose()?;
    let proof = Solving::default().verify(&system, board).unwrap_or_else(|failure| {
        Verification::without_solver(&system, board, failure.message.unwrap_or_default())
    });
    let proof = if args.board.is_none() { on_any_board(&system, proof) } else { proof };
    let (memory, claim) = memory_map(&system, board, &args.output)?;
    let code = MachineCode {
        is_proved: claim.record.proved,
        headline: claim.headline,
        left_out: claim.record.left_out,
    };
    let page = bulkhead_report::page(&system, &proof, &code, &memory, usage.as_ref());
    output::write_file(&args.output, page.as_bytes())?;
    println!("Wrote {}", printable(&args.output.to_string_lossy()));
    println!("{}", printable(&proof.headline(&system)));
    Ok(())
}

/// Building also shows whether `output` is one of the programs' sources, and which kernel it has.
fn memory_map(
    system: &System,
    board: &'static Board,
    output: &Path,
) -> Outcome<(MemoryMap, Claim)> {
    let programs = bulkhead_build::programs_of(system).into_iter().zip(&system.partitions);
    let exist: Vec<bool> =
        programs.map(|(it, owner)| owner.has_our_monitor() || it.exists()).collect();
    let why_inexact = if exist.contains(&false) {
        "some programs are missing"
    } else if let Ok(build) = pipeline::assemble(system, board, &[], pipeline::Sdk::default()) {
        overwrite::spare_sources(&build, output)?;
        let caption = format!("As the image for {} lays it out.", board.name);
        let regions = build.regions.iter().map(|it| describe(system, it)).collect();
        return Ok((MemoryMap { caption, regions }, machine_code::recall(&build, board)));
    } else {
        "the image cannot be built"
    };
    if exist.contains(&true) {
        // With no build to list them, any file of the system's may be a source.
        overwrite::spare([Path::new(".").join(&system.path).with_file_name("")], output)?;
    }
    eprintln!("The memory map is an estimate, since {why_inexact}");
    let map = match estimate(system, board) {
        Ok(bulkhead_image::Layout { regions, .. }) => MemoryMap {
            caption: format!("An estimate for {}, since {why_inexact}.", board.name),
            regions: regions
                .iter()
                .filter(|it| !it.extent.is_empty())
                .map(|it| describe(system, it))
                .collect(),
        },
        Err(_) => MemoryMap {
            caption: format!("The system does not fit the memory of {}.", board.name),
            regions: Vec::new(),
        },
    };
    Ok((map, Claim::none(board, why_inexact)))
}

fn describe(system: &System, region: &bulkhead_image::Region) -> Region {
    let (address, span) = (region.extent.start, region.extent.end - region.extent.start);
    let (size, colours) = region.scattered.map_or((span, None), |(size, it)| (size, Some(it)));
    let (owner, contents) = match region.purpose {
        Purpose::Shared(index) => {
            let shared = &system.regions[index];
            let contents = system.describe_region(shared);
            return Region {
                address,
                size,
                colours,
                reachable_by: shared.members().collect(),
                contents,
            };
        }
        Purpose::KernelCode => (None, "code"),
        Purpose::KernelConstants => (None, "constants"),
        Purpose::KernelData => (None, "data and stacks"),
        Purpose::BootTables => (None, "boot tables"),
        Purpose::InitialData => (None, "the data that a cold start brings back"),
        Purpose::PageTables => (None, "page tables"),
        Purpose::KernelState => (None, "saved registers, console buffers and channels"),
        Purpose::PartitionReadOnly(owner) => (Some(owner), "code and constants, read-only"),
        Purpose::PartitionWritable(owner) if system.partitions[owner].guest.is_some() => {
            (Some(owner), "the monitor's data, and the guest's RAM")
        }
        Purpose::PartitionWritable(owner) => (Some(owner), "data, stacks and heap"),
    };
    Region {
        address,
        size,
        colours,
        reachable_by: owner.into_iter().collect(),
        contents: contents.into(),
    }
}
