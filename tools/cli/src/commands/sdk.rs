//! `bulkhead sdk`

use std::path::PathBuf;

use bulkhead_config::printable;
use bulkhead_toolchain::{KIT_MARK, write_if_changed};

use crate::failure::{Outcome, Status};
use crate::{output, pipeline};

const EXAMPLES: &str = "\
Examples:
  bulkhead sdk kit
  kit/bin/bulkhead-cc -O2 -g main.c -o main.elf       A partition's `program`
  make CC=$PWD/kit/bin/bulkhead-cc
  cmake -B build -DCMAKE_TOOLCHAIN_FILE=$PWD/kit/toolchain.cmake";

/// Export the SDK, so that Make, CMake or Cargo can build a partition's program
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The folder to write. An SDK that is there already is brought up to date
    dir: PathBuf,
    #[command(flatten)]
    sdk: pipeline::Sdk,
}

pub fn run(Args { dir, sdk }: Args) -> Outcome {
    let toolchain = pipeline::toolchain()?.explaining(sdk.explain);
    let files: Vec<_> =
        toolchain.kit()?.into_iter().map(|(name, it)| (dir.join(name), it)).collect();
    let taken = files.iter().find(|(path, _)| path.symlink_metadata().is_ok());
    if let Some((taken, _)) = taken.filter(|_| !dir.join(KIT_MARK).is_file()) {
        let message =
            format!("{} exists and is no part of an SDK; choose another folder", taken.display());
        return Err(Status::BadInput.because(message));
    }
    for (path, bytes) in &files {
        write_if_changed(path, bytes).map_err(|error| output::cannot_write(path, &error))?;
    }
    if !toolchain.c_compiler()?.has_cxx() {
        eprintln!("warning: g++ for AArch64 is missing, so this SDK cannot link C++");
    }
    println!("Wrote the SDK into {}", printable(&dir.to_string_lossy()));
    Ok(())
}
