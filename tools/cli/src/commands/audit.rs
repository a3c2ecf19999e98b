//! `bulkhead audit`

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use bulkhead_audit::{Findings, ImageFile, Rule, Summary};
use bulkhead_boards::Board;
use bulkhead_config::{System, printable};
use bulkhead_image::booti;

use crate::artifacts::Artifacts;
use crate::failure::{Failure, Outcome, Status};
use crate::proof::gate::require_proof;
use crate::{input, pipeline};

const EXAMPLES: &str = "\
Examples:
  bulkhead audit demo-virt.img demo
  bulkhead audit demo-virt.img demo --manifest release/manifest.json
  bulkhead audit kernel8.img demo/system.toml --any-kernel

Partitions' programs are compared only with a manifest, which `bulkhead build --artifacts` writes.";

/// Check that an image is the system that was proved; needs no programs
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// An image, as `bulkhead build` writes one
    pub image: PathBuf,
    /// A TOML file, or the folder that holds system.toml
    pub system: PathBuf,
    /// The expected board [default: read from the image]
    #[arg(long, ignore_case = true, value_parser = input::board_parser())]
    pub board: Option<&'static Board>,
    #[command(flatten)]
    pub standard: Standard,
}

/// What an image is held to, besides its system.
#[derive(clap::Args)]
pub struct Standard {
    /// Do not check the kernel's code, as for an image that another release or compiler built
    #[arg(long, requires = "image")]
    any_kernel: bool,
    /// Check each partition's program and its physical addresses against this manifest.json
    #[arg(long, value_name = "FILE", requires = "image")]
    manifest: Option<PathBuf>,
}

/// An image that has passed.
pub struct Audited {
    pub image: Vec<u8>,
    pub system: System,
    pub board: &'static Board,
    pub artifacts: Option<Artifacts>,
}

pub fn run(args: Args) -> Outcome {
    let mut report = Report::default();
    let outcome = audit(&args, &mut report);
    print!("{}", report.text);
    outcome.map(drop)
}

pub fn audit(args: &Args, report: &mut Report) -> Outcome<Audited> {
    let bytes = read_image(&args.image, args.board)?;
    let image = ImageFile::open(&bytes, args.board).map_err(|it| bad_image(&args.image, it))?;
    let board = image.board();
    if args.board.is_some_and(|named| named != board) {
        return Err(bad_image(&args.image, format_args!("is for {}", board.name)));
    }
    let artifacts = args.standard.manifest.as_deref().map(Artifacts::open).transpose()?;
    let (system, _) = input::load_system_for_board(&args.system, Some(board))?;
    require_proof(&system, board)?;

    let path = args.image.to_string_lossy();
    report.line(&format!("{path}, for {}, against `{}`", board.name, system.name));
    let outcome = image.audit(&system);
    Rule::ALL.into_iter().for_each(|rule| report.rule(rule, outcome.as_ref().err()));
    let failed = || Status::Refuted.because("the image fails its audit");
    let summary = outcome.map_err(|_| failed())?;
    let mut passes = true;
    if args.standard.any_kernel {
        report.verdict("skipped", "kernel", KERNEL_CLAIM);
    } else {
        passes &= report.check("kernel", KERNEL_CLAIM, &kernel_differences(&image, &system)?);
    }
    if let Some(Artifacts { manifest, .. }) = &artifacts {
        let programs = image.programs(&system).map_err(|it| Status::Refuted.because(it))?;
        passes &=
            report.check("programs", PROGRAMS_CLAIM, &manifest.differences(&system, &programs));
    }
    if !passes {
        return Err(failed());
    }
    let Summary { partitions, page_tables, mapped_pages, ports, windows } = summary;
    report.line(&format!(
        "Passed: partitions {partitions}, ports {ports}, windows {windows}, \
         page tables {page_tables}, mapped pages {mapped_pages}"
    ));
    Ok(Audited { image: bytes, system, board, artifacts })
}

fn bad_image(path: &Path, reason: impl std::fmt::Display) -> Failure {
    Status::BadInput.because(format!("{} {reason}", path.display()))
}

/// Looks at the header first, since the path may be a whole disk or an endless stream.
fn read_image(path: &Path, board: Option<&'static Board>) -> Outcome<Vec<u8>> {
    let unreadable = |error: io::Error| bad_image(path, format_args!("cannot be read: {error}"));
    let (file, mut bytes) = (File::open(path).map_err(unreadable)?, Vec::new());
    (&file).take(ImageFile::HEAD_SIZE as u64).read_to_end(&mut bytes).map_err(unreadable)?;
    if let Some(size) = booti::file_size(&bytes) {
        // An image lies below 4 GiB. Reading on by a header's length shows if the file is too long.
        file.take(size.min(1 << 32)).read_to_end(&mut bytes).map_err(unreadable)?;
        let gives_the_file = |raw: &Vec<u8>| {
            ImageFile::open(raw, board).is_ok_and(|it| booti::wrap(raw, it.board()) == bytes)
        };
        let damaged = || bad_image(path, "is cut short, or its header for `booti` is damaged");
        return booti::unwrap(&bytes).filter(gives_the_file).ok_or_else(damaged);
    }
    let board = ImageFile::open(&bytes, board).map_err(|reason| bad_image(path, reason))?.board();
    file.take(board.memory[0].end - board.load_address)
        .read_to_end(&mut bytes)
        .map_err(unreadable)?;
    Ok(bytes)
}

/// A line for each check, with the details of those that fail.
#[derive(Default)]
pub struct Report {
    pub text: String,
}

impl Report {
    fn line(&mut self, line: &str) {
        self.text += &(printable(line) + "\n");
    }

    fn verdict(&mut self, verdict: &str, name: &str, claim: &str) {
        self.line(&format!("  {verdict:<8}{name:<18}{claim}"));
    }

    fn detail(&mut self, detail: &str) {
        self.line(&format!("{:12}{detail}", ""));
    }

    /// Whether it passes.
    fn check(&mut self, name: &str, claim: &str, faults: &[String]) -> bool {
        self.verdict(if faults.is_empty() { "ok" } else { "FAILED" }, name, claim);
        faults.iter().for_each(|fault| self.detail(fault));
        faults.is_empty()
    }

    fn rule(&mut self, rule: Rule, findings: Option<&Findings>) {
        let Some(findings) = findings else { return self.verdict("ok", rule.name(), rule.claim()) };
        let verdict = match findings.count(rule) {
            0 if findings.is_cut_short() => "skipped",
            0 => "ok",
            _ => "FAILED",
        };
        self.verdict(verdict, rule.name(), rule.claim());
        findings.of(rule).for_each(|finding| self.detail(finding));
        match findings.count(rule) - findings.of(rule).count() {
            0 => (),
            more => self.detail(&format!("and {more} more")),
        }
    }
}

const KERNEL_CLAIM: &str = "the kernel's bytes are this release's";
const PROGRAMS_CLAIM: &str = "each program's bytes and addresses are the manifest's";

fn kernel_differences(image: &ImageFile<'_>, system: &System) -> Outcome<Vec<String>> {
    let (toolchain, board) = (pipeline::toolchain()?, image.board());
    let kernel = toolchain.kernel(board, &system.kernel_features())?;
    let own = bulkhead_image::flatten_kernel(&kernel.bytes, board)
        .map_err(|error| Status::Undecided.because(error))?;
    let found = image.kernel().unwrap_or_default();
    if found == own {
        return Ok(Vec::new());
    }
    let same = found.iter().zip(&own).take_while(|(found, own)| found == own).count();
    Ok(vec![
        format!(
            "from byte {same:#x} on, it is not Bulkhead {} as Rust {} compiles it",
            env!("CARGO_PKG_VERSION"),
            toolchain.rust()?.release
        ),
        "if another release or compiler built it, --any-kernel takes it on trust".into(),
    ])
}
