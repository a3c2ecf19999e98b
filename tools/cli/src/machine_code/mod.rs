//! The proof of the kernel's machine code: making it for a system's image, and recalling it.
//!
//! The code after boot is proved once for each kernel. The tables and boot are checked for each image.

mod claim;
mod json;
mod record;
mod text;

use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use bulkhead_boards::Board;
use bulkhead_build::manifest::Contents;
use bulkhead_build::{Build, Error};
use bulkhead_config::{System, printable};
use bulkhead_machine::{Boot, Failure, Kernel, Margin, Progress, Proof, Verdict};
use bulkhead_toolchain::Product;
use picore::prove::Options;

use crate::failure::{Outcome, Status};
use crate::pipeline;
pub use claim::Claim;
use record::Record;

const PROGRESS_EVERY: Duration = Duration::from_secs(5);

/// All that was found out about one kernel in one image.
pub struct Assessment {
    board: &'static Board,
    /// Of the kernel's ELF file.
    sha256: String,
    /// `None` if boot was refuted first.
    proof: Option<Proof>,
    is_remembered: bool,
    boot: Result<Boot, Obstacle>,
    /// Empty unless the proof and boot have succeeded.
    margins: Result<Vec<Margin>, Failure>,
}

/// Why a kernel's proof says nothing about an image.
enum Obstacle {
    Audit(String),
    Tables(String),
    Boot(Box<Failure>),
}

/// Reads the argument of `--kernel`.
pub fn read_kernel(path: &Path, board: &Board) -> Outcome<Product> {
    let refuse = |why: &dyn ToString| {
        let message = format!("cannot prove {}: {}", path.display(), why.to_string());
        Status::BadInput.because(printable(&message))
    };
    if path.exists() && !path.is_file() {
        return Err(refuse(&"it is not a file"));
    }
    let elf = Product::ready_made(path)?;
    Kernel::read(&elf.bytes, board).map_err(|why| refuse(&why))?;
    Ok(elf)
}

/// Builds the system's image, around `given` if there is one, and proves its kernel.
pub fn assess(
    system: &System,
    board: &'static Board,
    given: Option<Product>,
    solver: &Options,
) -> Outcome<Assessment> {
    let built = match &given {
        None => Ok(pipeline::assemble(system, board, &[], pipeline::Sdk::default())?),
        Some(elf) => {
            bulkhead_build::build_around(&pipeline::toolchain()?, system, board, elf.clone())
        }
    };
    let (elf, image) = match (built, given) {
        (Ok(build), _) => (build.kernel, Ok(build.image)),
        (Err(Error::Audit(findings)), Some(elf)) => {
            (elf, Err(Obstacle::Audit(findings.to_string())))
        }
        (Err(error), _) => return Err(pipeline::report(system, error)),
    };
    let kernel = Kernel::read(&elf.bytes, board)
        .map_err(|why| Status::Undecided.because(format!("cannot prove the kernel: {why}")))?;
    eprintln!("Running the boot of {} on {}", printable(&system.name), board.name);
    let (boot, image) = match image {
        Ok(image) => (check_image(&kernel, &image), image),
        Err(obstacle) => (Err(obstacle), Vec::new()),
    };

    let record = Record::of(&elf.bytes, board);
    let remembered = record.read(Some(solver));
    let is_remembered = remembered.is_some();
    let is_refuted = matches!(&boot, Err(Obstacle::Boot(failure)) if failure.is_refuted);
    let proof = remembered.or_else(|| {
        (!is_refuted).then(|| prove(&kernel, solver)).inspect(|proof| record.write(proof, solver))
    });
    Ok(Assessment {
        board,
        sha256: Contents::of(&elf.bytes).sha256,
        margins: check_margins(&kernel, proof.as_ref().filter(|_| boot.is_ok()), &image),
        proof,
        is_remembered,
        boot,
    })
}

/// What an earlier `verify --machine-code` has proved of a build. It needs no solver.
pub fn recall(build: &Build, board: &'static Board) -> Claim {
    let elf = &build.kernel.bytes;
    let found = Record::of(elf, board).read(None);
    let Some((proof, kernel)) = found.and_then(|it| Some((it, Kernel::read(elf, board).ok()?)))
    else {
        let command = format!("`bulkhead verify --machine-code --board {}`", board.name);
        return Claim::none(board, &format!("no run of {command} has proved this kernel"));
    };
    let (sha256, boot) = (Contents::of(elf).sha256, check_image(&kernel, &build.image));
    let margins = check_margins(&kernel, boot.is_ok().then_some(&proof), &build.image);
    Assessment { board, sha256, margins, proof: Some(proof), is_remembered: true, boot }.claim()
}

fn check_image(kernel: &Kernel<'_>, image: &[u8]) -> Result<Boot, Obstacle> {
    kernel.check_tables(image).map_err(Obstacle::Tables)?;
    kernel.boot(image).map_err(|failure| Obstacle::Boot(failure.into()))
}

fn check_margins(
    kernel: &Kernel<'_>,
    proof: Option<&Proof>,
    image: &[u8],
) -> Result<Vec<Margin>, Failure> {
    let proof = proof.filter(|it| it.verdict() == Verdict::Proved);
    proof.map_or(Ok(Vec::new()), |proof| kernel.check_margins(proof, image))
}

fn prove(kernel: &Kernel<'_>, solver: &Options) -> Proof {
    let last_shown = Mutex::new(Instant::now());
    kernel.prove(solver, &|progress| match (progress, last_shown.lock()) {
        (Progress::Exploring, _) => eprintln!("Following every path of the kernel after boot"),
        (Progress::Deciding { done, total }, Ok(mut last))
            if done == 0 || last.elapsed() > PROGRESS_EVERY =>
        {
            *last = Instant::now();
            eprintln!("Deciding obligation {} of {total}", done + 1);
        }
        _ => {}
    })
}

impl Assessment {
    /// Boot's, and then those of the code after it.
    fn failures(&self) -> impl Iterator<Item = &Failure> {
        let in_boot =
            if let Err(Obstacle::Boot(failure)) = &self.boot { Some(&**failure) } else { None };
        let after_boot = self.proof.iter().flat_map(|proof| &proof.failures);
        in_boot.into_iter().chain(after_boot).chain(self.margins.as_ref().err())
    }

    /// The two halves, if both succeeded. Neither shows anything without the other.
    fn proved(&self) -> Option<(&Proof, &Boot)> {
        let proof = self.proof.as_ref().filter(|proof| proof.verdict() == Verdict::Proved);
        proof.zip(self.boot.as_ref().ok()).filter(|_| self.margins.is_ok())
    }

    fn verdict(&self) -> Verdict {
        let fails_audit = matches!(self.boot, Err(Obstacle::Audit(_)));
        match self.proved() {
            Some(_) => Verdict::Proved,
            None if fails_audit || self.failures().any(|it| it.is_refuted) => Verdict::Refuted,
            None => Verdict::Undecided,
        }
    }

    pub fn outcome(&self) -> Outcome {
        match self.verdict() {
            Verdict::Proved => Ok(()),
            Verdict::Refuted => Err(Status::Refuted.already_reported()),
            Verdict::Undecided => Err(Status::Undecided.already_reported()),
        }
    }
}
