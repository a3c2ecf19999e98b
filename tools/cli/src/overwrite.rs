//! Keeps a slip in an output's name from destroying a file that the system is made from.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use bulkhead_abi::tables::IMAGE_MAGIC;
use bulkhead_build::Build;
use bulkhead_config::System;

use crate::failure::{Failure, Outcome, Status};

/// No command writes such a file, so it is spared even where no build says that it was read.
const SOURCE_EXTENSIONS: [&str; 15] =
    ["a", "c", "cc", "cpp", "cxx", "h", "hh", "hpp", "inc", "lock", "o", "rs", "s", "S", "toml"];

/// The check that needs no build, and so can come before the wait for one.
pub fn spare_named_files(system: &System, output: &Path) -> Outcome {
    let Ok(real) = output.canonicalize() else { return Ok(()) };
    let is_source =
        real.extension().is_some_and(|it| SOURCE_EXTENSIONS.iter().any(|known| it == *known));
    if is_source && holds_other_data(&real) {
        return Err(refusal(output));
    }
    let programs = system.partitions.iter().flat_map(|partition| &partition.program);
    let contents = system.regions.iter().filter_map(|it| Some(&it.contents.as_ref()?.0));
    let guests = system.partitions.iter().flat_map(|it| &it.guest).flat_map(|guest| guest.files());
    spare(
        programs.chain(contents).chain(guests).chain([&system.path]).filter(|path| path.is_file()),
        output,
    )
}

/// Spares every file that a compiler, the assembler, the linker or a build script read.
pub fn spare_sources(build: &Build, output: &Path) -> Outcome {
    spare(build.programs.iter().flat_map(|program| program.sources()), output)
}

/// Spares each of these files, and all that is in each of these folders but a command's own output.
pub fn spare(inputs: impl IntoIterator<Item = impl AsRef<Path>>, output: &Path) -> Outcome {
    let Some(real) = output.canonicalize().ok().filter(|real| real.is_file()) else {
        return Ok(());
    };
    let is_other_data = holds_other_data(&real);
    let mut inputs = inputs.into_iter().filter_map(|input| input.as_ref().canonicalize().ok());
    match inputs.any(|input| input == real || is_other_data && real.starts_with(input)) {
        true => Err(refusal(output)),
        false => Ok(()),
    }
}

fn refusal(output: &Path) -> Failure {
    let output = output.display();
    Status::BadInput
        .because(format!("{output} is one of the system's own files, so it is not replaced"))
}

/// False for an empty file, an image, a card's disk image, a report and a trace.
fn holds_other_data(path: &Path) -> bool {
    let mut start = Vec::new();
    if !path.is_file()
        || File::open(path).and_then(|it| it.take(512).read_to_end(&mut start)).is_err()
    {
        return false;
    }
    let has =
        |offset: usize, mark: &[u8]| start.get(offset..).is_some_and(|it| it.starts_with(mark));
    let marks: [(usize, &[u8]); 4] = [
        (8, &IMAGE_MAGIC),
        (510, b"\x55\xaa"),
        (0, b"<!DOCTYPE html>"),
        (0, b"{\"displayTimeUnit\""),
    ];
    !start.is_empty() && !marks.into_iter().any(|(offset, mark)| has(offset, mark))
}
