//! The pipeline from a system to its image, for the command, the tests and the benchmark.
//!
//! [`build`] compiles the kernel and the programs, lays them out in memory and audits the result.
//! It does not prove the flow policy, since tests boot systems that leak on purpose. The `bulkhead`
//! command proves a system before it calls this crate.
#![forbid(unsafe_code)]

mod error;

use std::{panic, thread};

use bulkhead_boards::Board;
use bulkhead_config::System;
use bulkhead_image::Region;
use bulkhead_toolchain::{Product, Toolchain};

pub use error::{BadProgram, Error};

/// An image that has passed its audit, and the ELF files that it was made from.
pub struct Build {
    pub image: Vec<u8>,
    /// Physical memory, in order.
    pub regions: Vec<Region>,
    pub kernel: Product,
    /// One for each partition.
    pub programs: Vec<Product>,
}

/// `kernel_features` are the kernel's Cargo features, such as `trace`.
pub fn build(
    toolchain: &Toolchain,
    system: &System,
    board: &'static Board,
    kernel_features: &[&str],
) -> Result<Build, Error> {
    system.check_board(board).map_err(Error::System)?;
    let (kernel, programs) = thread::scope(|scope| {
        let programs = scope.spawn(|| compile_programs(toolchain, system));
        let kernel = toolchain.kernel(board, kernel_features);
        (kernel, programs.join().unwrap_or_else(|cause| panic::resume_unwind(cause)))
    });
    let (programs, kernel) = (programs?, kernel?);

    let elves: Vec<&[u8]> = programs.iter().map(|program| program.bytes.as_slice()).collect();
    let image = bulkhead_image::build(system, board, &kernel.bytes, &elves)?;
    bulkhead_audit::audit(&image.bytes, system, board).map_err(Error::Audit)?;
    Ok(Build { image: image.bytes, regions: image.regions, kernel, programs })
}

/// Reports every program that does not build, and each only once.
fn compile_programs(toolchain: &Toolchain, system: &System) -> Result<Vec<Product>, Error> {
    let paths: Vec<_> = system.partitions.iter().map(|it| it.program.as_slice()).collect();
    let (mut programs, mut failures, mut reported) = (Vec::new(), Vec::new(), Vec::new());
    for (partition, result) in system.partitions.iter().zip(toolchain.programs(&paths)) {
        match result {
            Ok(program) => programs.push(program),
            Err(bulkhead_toolchain::Error::Program(_))
                if reported.contains(&&partition.program) => {}
            Err(bulkhead_toolchain::Error::Program(cause)) => {
                failures.push(BadProgram::new(partition, cause));
                reported.push(&partition.program);
            }
            Err(machine) => return Err(machine.into()),
        }
    }
    if failures.is_empty() { Ok(programs) } else { Err(Error::Programs(failures)) }
}
