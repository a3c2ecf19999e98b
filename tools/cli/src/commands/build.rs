//! `bulkhead build`

use std::path::PathBuf;

use bulkhead_boards::Board;
use bulkhead_config::printable;

use crate::failure::Outcome;
use crate::{input, output, overwrite, pipeline};

const EXAMPLES: &str = "\
Examples:
  bulkhead build demo
  bulkhead build demo/system.toml --board rpi4 -o kernel8.img";

/// Prove a system, compile its programs and write one bootable image
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A TOML file, or the folder that holds system.toml
    system: PathBuf,
    /// The board to build for [default: the system's, or virt]
    #[arg(long, ignore_case = true, value_parser = input::board_parser())]
    board: Option<&'static Board>,
    /// The raw image to write [default: NAME-BOARD.img]
    #[arg(short, long, value_name = "IMAGE")]
    output: Option<PathBuf>,
}

pub fn run(args: Args) -> Outcome {
    let (system, board) = input::load_system_for_board(&args.system, args.board)?;
    let path = args.output.unwrap_or_else(|| {
        let stem = system.name.replace(|c: char| !c.is_alphanumeric() && c != '-', "_");
        format!("{stem}-{}.img", board.name).into()
    });
    overwrite::spare_named_files(&system, &path)?;
    let build = pipeline::build(&system, board, &[])?;
    overwrite::spare_sources(&build, &path)?;
    let image = build.image;
    output::write_file(&path, &image)?;
    println!(
        "Wrote {} ({} bytes, for {})",
        printable(&path.to_string_lossy()),
        image.len(),
        board.name
    );
    Ok(())
}
