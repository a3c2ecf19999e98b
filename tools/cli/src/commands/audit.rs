//! `bulkhead audit`

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use bulkhead_abi::tables::ImageHeader;
use bulkhead_audit::{Findings, ImageFile, Rule, Summary};
use bulkhead_boards::Board;
use bulkhead_config::printable;

use crate::failure::{Failure, Outcome, Status};
use crate::proof::gate::require_proof;
use crate::{input, pipeline};

const EXAMPLES: &str = "\
Examples:
  bulkhead audit demo-virt.img demo
  bulkhead audit kernel8.img demo/system.toml --any-kernel

Partitions' programs are not compared. For that, build the image again: the same sources and
compilers give the same bytes.";

/// Check that an image is the system that was proved; needs no programs
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A raw image, as `bulkhead build` writes one
    image: PathBuf,
    /// A TOML file, or the folder that holds system.toml
    system: PathBuf,
    /// The board that it must be for [default: the one that it is for]
    #[arg(long, ignore_case = true, value_parser = input::board_parser())]
    board: Option<&'static Board>,
    /// Take the kernel's own code on trust, as for one that another compiler built
    #[arg(long)]
    any_kernel: bool,
}

pub fn run(args: Args) -> Outcome {
    let bytes = read_image(&args.image, args.board)?;
    let image = ImageFile::open(&bytes, args.board).map_err(|it| bad_image(&args.image, it))?;
    let board = image.board();
    if args.board.is_some_and(|named| named != board) {
        return Err(bad_image(&args.image, format_args!("is for {}", board.name)));
    }
    let (system, _) = input::load_system_for_board(&args.system, Some(board))?;
    require_proof(&system, board)?;

    let path = args.image.to_string_lossy();
    println!("{}, for {}, against `{}`", printable(&path), board.name, printable(&system.name));
    let outcome = image.audit(&system);
    Rule::ALL.into_iter().for_each(|rule| show_rule(rule, outcome.as_ref().err()));
    let failed = || Status::Refuted.because("the image fails its audit");
    let summary = outcome.map_err(|_| failed())?;
    if args.any_kernel {
        show("skipped", "kernel", KERNEL_CLAIM);
    } else if !has_this_kernel(&image)? {
        return Err(failed());
    }
    let Summary { partitions, page_tables, mapped_pages, ports, windows } = summary;
    println!(
        "Passed: partitions {partitions}, ports {ports}, windows {windows}, \
         page tables {page_tables}, mapped pages {mapped_pages}"
    );
    Ok(())
}

fn bad_image(path: &Path, reason: impl std::fmt::Display) -> Failure {
    Status::BadInput.because(format!("{} {reason}", path.display()))
}

/// Looks at the header first, since the path may be a whole disk or an endless stream.
fn read_image(path: &Path, board: Option<&'static Board>) -> Outcome<Vec<u8>> {
    let unreadable = |error: io::Error| bad_image(path, format_args!("cannot be read: {error}"));
    let (file, mut bytes) = (File::open(path).map_err(unreadable)?, Vec::new());
    (&file).take(size_of::<ImageHeader>() as u64).read_to_end(&mut bytes).map_err(unreadable)?;
    let board = ImageFile::open(&bytes, board).map_err(|reason| bad_image(path, reason))?.board();
    file.take(board.memory[0].end - board.load_address)
        .read_to_end(&mut bytes)
        .map_err(unreadable)?;
    Ok(bytes)
}

fn show(verdict: &str, name: &str, claim: &str) {
    println!("  {verdict:<8}{name:<18}{claim}");
}

fn show_detail(detail: &str) {
    println!("{:12}{}", "", printable(detail));
}

fn show_rule(rule: Rule, findings: Option<&Findings>) {
    let Some(findings) = findings else { return show("ok", rule.name(), rule.claim()) };
    let verdict = match findings.count(rule) {
        0 if findings.is_cut_short() => "skipped",
        0 => "ok",
        _ => "FAILED",
    };
    show(verdict, rule.name(), rule.claim());
    findings.of(rule).for_each(show_detail);
    match findings.count(rule) - findings.of(rule).count() {
        0 => (),
        more => show_detail(&format!("and {more} more")),
    }
}

const KERNEL_CLAIM: &str = "the kernel's bytes are this release's";

fn has_this_kernel(image: &ImageFile<'_>) -> Outcome<bool> {
    let (toolchain, board) = (pipeline::toolchain()?, image.board());
    let own = bulkhead_image::flatten_kernel(&toolchain.kernel(board, &[])?.bytes, board)
        .map_err(|error| Status::Undecided.because(error))?;
    let found = image.kernel().unwrap_or_default();
    show(if found == own { "ok" } else { "FAILED" }, "kernel", KERNEL_CLAIM);
    if found != own {
        let same = found.iter().zip(&own).take_while(|(found, own)| found == own).count();
        show_detail(&format!(
            "from byte {same:#x} on, it is not Bulkhead {} as Rust {} compiles it",
            env!("CARGO_PKG_VERSION"),
            toolchain.rust()?.release
        ));
        show_detail("if another release or compiler built it, --any-kernel takes it on trust");
    }
    Ok(found == own)
}
