//! `bulkhead build`

use std::borrow::Cow;
use std::path::{self, Path, PathBuf};

use bulkhead_boards::Board;
use bulkhead_build::manifest::Manifest;
use bulkhead_config::printable;
use bulkhead_image::booti;

use crate::failure::{Outcome, Status};
use crate::{artifacts, compile_commands, input, machine_code, output, overwrite, pipeline};

const EXAMPLES: &str = "\
Examples:
  bulkhead build demo
  bulkhead build demo/system.toml --board rpi4 -o kernel8.img
  bulkhead build demo --board zcu102 --format booti     For U-Boot
  bulkhead build demo --artifacts release     Also keep the ELF files and a manifest";

/// Prove a system, compile its programs and write one bootable image
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A TOML file, or the folder that holds system.toml
    system: PathBuf,
    /// The board to build for [default: the system's, or virt]
    #[arg(long, ignore_case = true, value_parser = input::board_parser())]
    board: Option<&'static Board>,
    /// The image to write [default: NAME-BOARD.img]
    #[arg(short, long, value_name = "IMAGE")]
    output: Option<PathBuf>,
    /// The form of the image's file
    #[arg(long, value_enum, default_value = "raw")]
    format: Format,
    /// Also write kernel.elf, each partition's NAME.elf and manifest.json into this folder
    #[arg(long, value_name = "DIR")]
    artifacts: Option<PathBuf>,
    /// Also write compile_commands.json beside system.toml. Later builds keep it up to date
    #[arg(long)]
    compile_commands: bool,
    #[command(flatten)]
    sdk: pipeline::Sdk,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// For QEMU and the Raspberry Pi's firmware
    Raw,
    /// With the header of an arm64 Linux kernel, for U-Boot's `booti`
    Booti,
}

pub fn run(args: Args) -> Outcome {
    let (system, board) = input::load_system_for_board(&args.system, args.board)?;
    let path = args.output.unwrap_or_else(|| {
        let stem = system.name.replace(|c: char| !c.is_alphanumeric() && c != '-', "_");
        format!("{stem}-{}.img", board.name).into()
    });
    overwrite::spare_named_files(&system, &path)?;
    if let Some(folder) = &args.artifacts {
        let elves = system.partitions.iter().map(|it| it.name.as_str()).chain(["kernel"]);
        let mut names = elves.map(|name| format!("{name}.elf")).chain([Manifest::FILE_NAME.into()]);
        if names.any(|name| path::absolute(folder.join(name)).ok() == path::absolute(&path).ok()) {
            return Err(
                Status::BadInput.because(format!("--artifacts writes {} too", path.display()))
            );
        }
    }
    if args.compile_commands {
        // First, since it is most needed while the programs do not compile.
        compile_commands::write(&pipeline::toolchain()?, &system)?;
    }
    let build = pipeline::build(&system, board, &[], args.sdk)?;
    overwrite::spare_sources(&build, &path)?;
    let file = match args.format {
        Format::Raw => Cow::from(&build.image),
        Format::Booti => booti::wrap(&build.image, board).into(),
    };
    let claim = machine_code::recall(&build, board);
    eprintln!("{}", claim.headline);
    let prepare =
        |folder: &Path| artifacts::prepare(folder, &system, board, &build, &file, claim.record);
    let artifacts = args.artifacts.as_deref().map(prepare).transpose()?.unwrap_or_default();

    output::write_file(&path, &file)?;
    let shown = |path: &Path| printable(&path.to_string_lossy());
    println!("Wrote {} ({} bytes, for {})", shown(&path), file.len(), board.name);
    artifacts.iter().try_for_each(|(path, bytes)| output::write_file(path, bytes))?;
    if let Some(folder) = &args.artifacts {
        println!("Wrote the ELF files and {} into {}", Manifest::FILE_NAME, shown(folder));
    }
    Ok(())
}
