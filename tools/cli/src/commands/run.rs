//! `bulkhead run`

use std::cell::OnceCell;
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;

use bulkhead_boards::Board;
use bulkhead_config::{System, printable};
use bulkhead_qemu::{Ending, Fault, Machine, Symbols};
use bulkhead_toolchain::cache_folder;

use super::audit;
use crate::failure::{Failure, Outcome, Status};
use crate::pipeline::{self, Build};
use crate::tracing::{self, Recorder};
use crate::{debugger, input, overwrite};

const EXAMPLES: &str = "\
Examples:
  bulkhead run demo                               Until Ctrl-C
  bulkhead run demo --frames 100 --deterministic  The same output every time
  bulkhead run demo --board rpi4
  bulkhead run demo --frames 10 --trace run.json  A timeline, checked against the model
  bulkhead run demo --image demo-virt.img         A stored image, after its audit
  bulkhead run demo --gdb                         Prints how to attach";

const OVERRUN: &str = "[kernel] switch margin overruns";
const OVERRUN_ADVICE: &str =
    "note: in real time QEMU's timers are late, so overruns are normal; see --deterministic";

/// Build a system and boot it under QEMU
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A TOML file, or the folder that holds system.toml
    system: PathBuf,
    /// The board to emulate [default: the system's, or virt]
    #[arg(long, ignore_case = true, value_parser = input::board_parser())]
    board: Option<&'static Board>,
    /// Halt after N major frames
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: Option<u64>,
    /// Run at one instruction per nanosecond, so that the run repeats exactly
    #[arg(long)]
    deterministic: bool,
    /// Record the kernel's events for Perfetto, and replay them against its model
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Audit and boot an image that was built earlier, and build nothing
    #[arg(long, value_name = "FILE", conflicts_with = "trace")]
    image: Option<PathBuf>,
    #[command(flatten)]
    standard: audit::Standard,
    /// Wait for a debugger on the loopback address before the first instruction
    #[arg(long)]
    gdb: bool,
    /// The debugger's port [default: 1234, or any free one]
    #[arg(long, value_name = "PORT", requires = "gdb")]
    gdb_port: Option<u16>,
}

pub fn run(args: Args) -> Outcome {
    let (system, board, build) = match args.image {
        Some(image) => stored(audit::Args {
            image,
            system: args.system,
            board: args.board,
            standard: args.standard,
        })?,
        None => built(&args)?,
    };
    let machine = Machine {
        frames: args.frames,
        deterministic: args.deterministic,
        gdb_port: args.gdb.then(|| debugger::free_port(args.gdb_port)).transpose()?,
        shares_memory: args.trace.is_some(),
        ..Machine::new(board, system.cores)
    };
    let mut console = machine.start(&build.image)?;
    let recorder =
        args.trace.map(|path| Recorder::start(path, &mut console, &build)).transpose()?;
    match (machine.gdb_address(), args.frames) {
        (Some(address), _) => eprintln!("{}", debugger::instructions(address, &system, &build)),
        (None, Some(_)) => eprintln!("Booting on {}", board.name),
        (None, None) => eprintln!("Booting on {}; Ctrl-C stops it", board.name),
    }
    let mut advice = (!args.deterministic).then_some(OVERRUN_ADVICE);
    let lines = console.by_ref().inspect(|line| {
        if let Some(advice) = advice.take_if(|_| line.starts_with(OVERRUN)) {
            eprintln!("{advice}");
        }
    });
    let shown = show(lines, &system, &build);
    let (failed_to_start, ending) = (console.failed_to_start(), console.finish());
    if let (true, Ending::Exited { complaints, .. }) = (failed_to_start, &ending) {
        return Err(Status::Undecided.because(format!("QEMU failed to start\n{complaints}")));
    }
    let outcome = match shown {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Status::BadInput.because(format!("cannot write the output: {error}")))
        }
        _ => judge(ending, args.gdb),
    };
    // The trace of a run that failed is the most use of all.
    let traced = recorder.map_or(Ok(()), |recorder| recorder.finish(&system, board, &build));
    if let (Err(_), Err(Failure { message: Some(message), .. })) = (&outcome, &traced) {
        message.lines().for_each(|line| eprintln!("{}", printable(line)));
    }
    outcome.and(traced)
}

fn built(args: &Args) -> Outcome<(System, &'static Board, Build)> {
    let (system, board) = input::load_system_for_board(&args.system, args.board)?;
    if let Some(path) = &args.trace {
        tracing::check_output(&system, path)?;
    }
    let build = pipeline::build(&system, board, args.trace.as_ref().map_or(&[], |_| &["trace"]))?;
    if let Some(path) = &args.trace {
        overwrite::spare_sources(&build, path)?;
    }
    Ok((system, board, build))
}

/// An ELF file that is not beside a manifest is left empty.
fn stored(args: audit::Args) -> Outcome<(System, &'static Board, Build)> {
    let mut report = audit::Report::default();
    let audited = audit::audit(&args, &mut report).inspect_err(|_| eprint!("{}", report.text))?;
    let audit::Audited { image, system, board, artifacts } = audited;
    eprintln!("{} passes its audit", printable(&args.image.to_string_lossy()));
    let artifacts = artifacts.as_ref();
    let kernel = artifacts.map(|it| it.elf(&it.manifest.kernel)).unwrap_or_default();
    let program = |name: &str| Some(artifacts?.elf(&artifacts?.manifest.partition(name)?.elf));
    let programs =
        system.partitions.iter().map(|it| program(&it.name).unwrap_or_default()).collect();
    Ok((system, board, Build { image, regions: Vec::new(), kernel, programs }))
}

/// Copies the console to standard output, for as long as anyone reads that.
fn show(console: impl Iterator<Item = String>, system: &System, build: &Build) -> io::Result<()> {
    let symbols: Vec<_> = build.programs.iter().map(|_| OnceCell::new()).collect();
    let cache = cache_folder().unwrap_or_default();
    let is_users = |file: &str| {
        let is_library = ["/rustc/", "/rustlib/", "/registry/", "/include/c++/", "/.bulkhead/"]
            .iter()
            .any(|it| file.contains(it));
        !is_library && !file.starts_with(&*cache.to_string_lossy())
    };
    let locate = |fault: Fault| {
        let index = system.partitions.iter().position(|it| it.name == fault.partition)?;
        let symbols = symbols[index].get_or_init(|| Symbols::of(&build.programs[index].bytes));
        symbols.as_ref()?.describe(fault.program_counter, is_users)
    };
    let mut stdout = io::stdout().lock();
    for mut line in console {
        if let Some(place) = Fault::in_line(&line).and_then(locate) {
            line = format!("{line} (in {place})");
        }
        let parts: Vec<String> = line.split('\t').map(printable).collect();
        stdout.write_all((parts.join("\t") + "\n").as_bytes())?;
    }
    Ok(())
}

fn judge(ending: Ending, is_debugged: bool) -> Outcome {
    let complaint = match ending {
        Ending::Halted | Ending::Stopped => return Ok(()),
        // The debugger's `kill`.
        Ending::Exited { successfully: true, .. } if is_debugged => return Ok(()),
        Ending::Panicked => "the kernel panicked".into(),
        Ending::TimedOut => "the run timed out".into(),
        Ending::Exited { complaints, .. } => {
            format!("QEMU ended before the kernel halted\n{complaints}")
        }
    };
    Err(Status::Refuted.because(complaint))
}
