//! `bulkhead import`

use std::path::{Path, PathBuf};

use bulkhead_config::units::counted;
use bulkhead_config::{FILE_NAME, Source, printable};

use crate::failure::{Outcome, Status};
use crate::input::reject;
use crate::output::{refuse_to_replace, write_file};

const EXAMPLES: &str = "\
Examples:
  bulkhead import module.xml -o system.toml
  bulkhead import module.xml              Print the TOML instead";

/// Convert an ARINC 653 or XtratuM XML configuration to system.toml
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The module's XML file; for XNG, the one whose root is Module
    #[arg(value_name = "MODULE.xml")]
    module: PathBuf,
    /// The file to write, or a folder for system.toml [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

pub fn run(args: Args) -> Outcome {
    let output = args.output.map(|path| if path.is_dir() { path.join(FILE_NAME) } else { path });
    if let Some(output) = &output {
        refuse_to_replace(output, &args.module)?;
        if !args.force && output.is_file() {
            let message = format!("{} exists; pass --force to replace it", output.display());
            return Err(Status::BadInput.because(message));
        }
    }
    let source = Source::read(&args.module).map_err(reject)?;
    let import = bulkhead_import::import(&source).map_err(|files| {
        files.into_iter().for_each(|file| drop(reject(file)));
        Status::BadInput.already_reported()
    })?;
    let shown = |path: &Path| printable(&path.to_string_lossy());
    for note in &import.notes {
        eprintln!("{}:{}: {}", shown(&note.file), note.place, printable(&note.message));
    }
    let Some(output) = output else {
        print!("{}", import.toml);
        return Ok(());
    };
    import.inputs.iter().try_for_each(|input| refuse_to_replace(&output, input))?;
    write_file(&output, import.toml.as_bytes())?;
    println!(
        "wrote {}: {}, {} and {}, with {} at its end",
        shown(&output),
        counted(import.system.partitions.len(), "partition"),
        counted(import.system.schedules.len(), "schedule"),
        counted(import.system.channels.len(), "channel"),
        counted(import.notes.len(), "note"),
    );
    Ok(())
}
