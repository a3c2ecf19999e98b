//! The pipeline from a system to its image, for the command, the tests and the benchmark.
//!
//! [`build`] compiles the kernel and the programs, lays them out in memory and audits the result.
//! It does not prove the flow policy, since tests boot systems that leak on purpose. The `bulkhead`
//! command proves a system before it calls this crate.
#![forbid(unsafe_code)]

mod error;
pub mod manifest;

use std::path::Path;
use std::{panic, thread};

use bulkhead_boards::Board;
use bulkhead_config::{BuildOptions, Partition, System};
use bulkhead_image::Region;
use bulkhead_toolchain::{Error as Failure, Product, Program, Toolchain};

pub use error::{BadProgram, Error};

/// An image that has passed its audit, and the ELF files that it was made from.
pub struct Build {
    pub image: Vec<u8>,
    /// Physical memory, in order.
    pub regions: Vec<Region>,
    /// About the layout.
    pub warnings: Vec<bulkhead_config::Diagnostic>,
    pub kernel: Product,
    /// One for each partition.
    pub programs: Vec<Product>,
}

/// `kernel_features` are Cargo features, such as `trace`, beside those that the system needs.
pub fn build(
    toolchain: &Toolchain,
    system: &System,
    board: &'static Board,
    kernel_features: &[&str],
) -> Result<Build, Error> {
    system.check_board(board).map_err(Error::System)?;
    let (kernel, programs) = thread::scope(|scope| {
        let programs = scope.spawn(|| compile_programs(toolchain, system));
        let kernel =
            toolchain.kernel(board, &[&system.kernel_features(), kernel_features].concat());
        (kernel, programs.join().unwrap_or_else(|cause| panic::resume_unwind(cause)))
    });
    let (programs, kernel) = (programs?, kernel?);
    assemble(system, board, kernel, programs)
}

/// The same, with a kernel that was compiled elsewhere.
pub fn build_around(
    toolchain: &Toolchain,
    system: &System,
    board: &'static Board,
    kernel: Product,
) -> Result<Build, Error> {
    system.check_board(board).map_err(Error::System)?;
    assemble(system, board, kernel, compile_programs(toolchain, system)?)
}

fn assemble(
    system: &System,
    board: &'static Board,
    kernel: Product,
    programs: Vec<Product>,
) -> Result<Build, Error> {
    let elves: Vec<&[u8]> = programs.iter().map(|program| program.bytes.as_slice()).collect();
    let image = bulkhead_image::build(system, board, &kernel.bytes, &elves)?;
    bulkhead_audit::audit(&image.bytes, system, board).map_err(Error::Audit)?;
    Ok(Build {
        image: image.bytes,
        regions: image.regions,
        warnings: image.warnings,
        kernel,
        programs,
    })
}

/// What each partition's program is made from.
pub fn programs_of(system: &System) -> Vec<Program> {
    let folder = system.path.parent().unwrap_or(Path::new(""));
    let program = |partition: &Partition| {
        let BuildOptions { include, defines, cflags, features } = partition.build_options.clone();
        let paths = partition.program.clone();
        Program { paths, folder: folder.into(), include, defines, cflags, features }
    };
    system.partitions.iter().map(program).collect()
}

/// Reports every program that does not build, and each only once.
fn compile_programs(toolchain: &Toolchain, system: &System) -> Result<Vec<Product>, Error> {
    let programs = programs_of(system);
    let (mut products, mut failures) = (Vec::new(), Vec::new());
    for (index, result) in toolchain.programs(&programs).into_iter().enumerate() {
        match if system.partitions[index].has_our_monitor() { toolchain.monitor() } else { result }
        {
            Ok(product) => products.push(product),
            Err(Failure::Program(_)) if programs[..index].contains(&programs[index]) => (),
            Err(Failure::Program(cause)) => {
                failures.push(BadProgram::new(&system.partitions[index], cause))
            }
            Err(machine) => return Err(machine.into()),
        }
    }
    if failures.is_empty() { Ok(products) } else { Err(Error::Programs(failures)) }
}
