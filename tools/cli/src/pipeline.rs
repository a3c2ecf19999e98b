//! From a system to its image: prove, compile, lay out, audit. Nothing skips a step.

use std::io;
use std::path::Path;

use bulkhead_abi::board::Board;
use bulkhead_config::{Diagnostic, System, printable};
use bulkhead_image::Region;
use bulkhead_toolchain::{Error, Product, Progress, Toolchain};

use crate::failure::{Failure, Outcome, Status};
use crate::input;
use crate::proof::gate::require_proof;
use crate::terminal::has_colour;

pub struct Build {
    pub image: Vec<u8>,
    pub regions: Vec<Region>,
    pub kernel: Product,
    /// One for each partition.
    pub programs: Vec<Product>,
}

pub fn build(system: &System, board: &'static Board, kernel_features: &[&str]) -> Outcome<Build> {
    require_proof(system, board)?;
    assemble(system, board, kernel_features)
}

/// Where the image would put everything. That needs no proof, since the image goes nowhere.
pub fn memory_regions(system: &System, board: &'static Board) -> Outcome<Vec<Region>> {
    Ok(assemble(system, board, &[])?.regions)
}

fn assemble(system: &System, board: &'static Board, kernel_features: &[&str]) -> Outcome<Build> {
    let toolchain = toolchain()?;
    let (kernel, programs) = std::thread::scope(|scope| {
        let programs = scope.spawn(|| compile_programs(&toolchain, system));
        let kernel = toolchain.kernel(board, kernel_features);
        (kernel, programs.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    let (programs, kernel) = (programs?, kernel?);

    let elves: Vec<&[u8]> = programs.iter().map(|program| program.bytes.as_slice()).collect();
    let image =
        bulkhead_image::build(system, board, &kernel.bytes, &elves).map_err(
            |error| match error {
                bulkhead_image::Error::System(rejection) => input::reject(rejection),
                kernel => Status::Undecided.because(kernel),
            },
        )?;
    bulkhead_audit::audit(&image.bytes, system, board)
        .map_err(|findings| Status::Refuted.because(findings))?;
    Ok(Build { image: image.bytes, regions: image.regions, kernel, programs })
}

/// One that says on standard error what it is compiling.
pub fn toolchain() -> Outcome<Toolchain> {
    Ok(Toolchain::new()?.reporting(show_progress))
}

/// Refuses an output that would destroy what the system is made from.
pub fn protect_inputs(system: &System, output: &Path) -> Outcome {
    let Ok(real) = output.canonicalize() else { return Ok(()) };
    let programs = system.partitions.iter().flat_map(|partition| &partition.program);
    let mut inputs = programs.chain([&system.path]).filter(|input| input.is_file());
    if inputs.any(|input| input.canonicalize().is_ok_and(|input| input == real)) {
        let output = output.display();
        return Err(Status::BadInput.because(format!("{output} is one of the system's own files")));
    }
    Ok(())
}

/// Reports every program that does not build, and not only the first.
fn compile_programs(toolchain: &Toolchain, system: &System) -> Outcome<Vec<Product>> {
    let paths: Vec<_> = system.partitions.iter().map(|it| it.program.as_slice()).collect();
    let (mut programs, mut reported) = (Vec::new(), Vec::new());
    for (partition, result) in system.partitions.iter().zip(toolchain.programs(&paths)) {
        match result {
            Ok(program) => programs.push(program),
            Err(Error::Program(_)) if reported.contains(&&partition.program) => (),
            Err(Error::Program(cause)) => {
                let mut message = format!("the program of `{}` does not build", partition.name);
                if cause.contains('\n') {
                    show_tool_output(&cause);
                } else {
                    message = format!("{message}: {cause}");
                }
                let diagnostic = Diagnostic::error(message).at(partition.program_place);
                eprintln!("{}", diagnostic.render(&system.source, has_colour(io::stderr())));
                reported.push(&partition.program);
            }
            Err(machine) => return Err(machine.into()),
        }
    }
    if reported.is_empty() { Ok(programs) } else { Err(Status::BadInput.already_reported()) }
}

fn show_progress(progress: Progress) {
    match progress {
        Progress::Compiling(what) => eprintln!("Compiling {}", printable(what)),
        Progress::Warnings(text) => show_tool_output(text),
    }
}

/// A compiler quotes the source, which must not drive the terminal.
fn show_tool_output(text: &str) {
    let lines: Vec<_> = text.lines().map(|line| printable(&line.replace('\t', "    "))).collect();
    eprintln!("{}", lines.join("\n"));
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Program(message) => Status::BadInput.because(message),
            Error::Machine(message) => Status::Undecided.because(message),
        }
    }
}
