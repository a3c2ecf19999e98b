//! Builds systems around one board's kernel, and boots them under deterministic emulation.

use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

use bulkhead_boards::Board;
use bulkhead_build::Build;
use bulkhead_config::System;
use bulkhead_qemu::{Ending, Machine};
use bulkhead_toolchain::{Product, Toolchain};

use crate::Result;

/// It only ever ends a run that has gone wrong.
pub const TIMEOUT: Duration = Duration::from_secs(300);

pub fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the package is inside the workspace")
}

pub struct Rig<'a> {
    pub toolchain: &'a Toolchain,
    pub board: &'static Board,
    /// The one that `bulkhead build` puts in an image.
    pub kernel: Product,
}

impl<'a> Rig<'a> {
    pub fn new(toolchain: &'a Toolchain, board: &'static Board) -> Result<Self> {
        Ok(Self { toolchain, board, kernel: toolchain.kernel(board, &[])? })
    }

    fn parse(system: &str) -> Result<System> {
        Ok(System::parse(checkout().join("bench/system/system.toml"), system)?)
    }

    pub fn build(&self, system: &str) -> Result<Build> {
        let system = Self::parse(system)?;
        Ok(bulkhead_build::build(self.toolchain, &system, self.board, &[])?)
    }

    /// The console's lines. A run that overruns its switch margin is an error.
    pub fn run(&self, system: &str, frames: u64, options: Vec<OsString>) -> Result<Vec<String>> {
        let parsed = Self::parse(system)?;
        let machine = Machine {
            frames: Some(frames),
            deterministic: true,
            timeout: Some(TIMEOUT),
            extra_arguments: options,
            has_guests: parsed.has_guests(),
            ..Machine::new(self.board, parsed.cores)
        };
        let mut console = machine.start(&self.build(system)?.image)?;
        let lines: Vec<String> = console.by_ref().collect();
        let is_trouble = |line: &String| line.contains("overrun") || line.contains("assertion");
        match console.finish() {
            Ending::Halted if !lines.iter().any(is_trouble) => Ok(lines),
            ending => Err(format!("a run went wrong ({ending:?}):\n{}", lines.join("\n")).into()),
        }
    }
}
