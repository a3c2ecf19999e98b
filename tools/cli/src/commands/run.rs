//! `bulkhead run`

use std::path::PathBuf;

use bulkhead_config::printable;
use bulkhead_qemu::Machine;

use crate::failure::{Failure, Outcome};
use crate::session::{OVERRUN, Session, Subject};
use crate::tracing::Recorder;
use crate::usage::Measurement;
use crate::{debugger, network, serial};

const EXAMPLES: &str = "\
Examples:
  bulkhead run demo                               Until Ctrl-C
  bulkhead run demo --frames 100 --deterministic  The same output every time
  bulkhead run demo --board rpi4
  bulkhead run demo --frames 100 --usage          What each partition used
  bulkhead run demo --frames 10 --trace run.json  A timeline, checked against the model
  bulkhead run demo --image demo-virt.img         A stored image, after its audit
  bulkhead run demo --serial uart1=stdio          Type at a partition's UART
  bulkhead run demo --net card=udp:5001           Send datagrams to a network card
  bulkhead run demo --gdb                         Prints how to attach";

const OVERRUN_ADVICE: &str =
    "note: in real time QEMU's timers are late, so overruns are normal; see --deterministic";
const USAGE_ADVICE: &str =
    "note: these times are the host's speed at emulation; --deterministic counts instructions";

/// Build a system and boot it under QEMU
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    serial: serial::Flag,
    #[command(flatten)]
    network: network::Flags,
    /// Halt after N major frames
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: Option<u64>,
    /// Run at one instruction per nanosecond, so that the run repeats exactly
    #[arg(long)]
    deterministic: bool,
    /// Record the kernel's events for Perfetto, and replay them against its model
    #[arg(long, value_name = "FILE", conflicts_with = "image")]
    trace: Option<PathBuf>,
    /// End with tables of the time, stacks, heap and queues that each partition used
    #[arg(long, conflicts_with = "image")]
    usage: bool,
    /// Like --usage, and also write the figures as JSON
    #[arg(long, value_name = "FILE", conflicts_with = "image")]
    usage_json: Option<PathBuf>,
    /// Wait for a debugger on the loopback address before the first instruction
    #[arg(long)]
    gdb: bool,
    /// The debugger's port [default: 1234, or any free one]
    #[arg(long, value_name = "PORT", requires = "gdb")]
    gdb_port: Option<u16>,
}

pub fn run(args: Args) -> Outcome {
    let measures = args.usage || args.usage_json.is_some();
    let records = measures || args.trace.is_some();
    let outputs: Vec<_> = args.trace.iter().chain(&args.usage_json).map(PathBuf::as_path).collect();
    let (system, board, build) =
        args.subject.prepare(if records { &["trace"] } else { &[] }, &outputs)?;
    let machine = Machine {
        frames: args.frames,
        deterministic: args.deterministic,
        gdb_port: args.gdb.then(|| debugger::free_port(args.gdb_port)).transpose()?,
        shares_memory: records,
        // The records are those of one boot.
        reboots: !records,
        links: args.network.connect(&system)?,
        ..Machine::for_system(&system, board)?
    };
    let greeting = match (machine.gdb_address(), args.frames) {
        (Some(address), _) => debugger::instructions(address, &system, &build)?,
        (None, Some(_)) => format!("Booting on {}", board.name),
        (None, None) => format!("Booting on {}; Ctrl-C stops it", board.name),
    };
    let serial = args.serial.connect(&system, &machine, false)?;
    let mut session = Session::start(machine, serial, &system, &build)?;
    let console = &session.console;
    let recorder = args.trace.map(|path| Recorder::start(path, console, &build)).transpose()?;
    let measurement =
        measures.then(|| Measurement::start(console, &system, board, &build)).transpose()?;
    eprintln!("{greeting}");
    let mut advice = (!args.deterministic).then_some(OVERRUN_ADVICE);
    while let Some(line) = session.next_line() {
        if let Some(advice) = advice.take_if(|_| line.starts_with(OVERRUN)) {
            eprintln!("{advice}");
        }
        session.show(&line);
    }
    let failed_to_start = session.console.failed_to_start();
    let outcome = session.finish();
    if failed_to_start {
        return outcome;
    }
    // The figures and the trace of a run that failed are the most use of all.
    let measured = measurement.map_or(Ok(()), |it| it.finish(&build, args.usage_json.as_deref()));
    if measures && !args.deterministic {
        eprintln!("{USAGE_ADVICE}");
    }
    let traced = recorder.map_or(Ok(()), |recorder| recorder.finish(&system, board, &build));
    if let (Err(_), Err(Failure { message: Some(message), .. })) = (&outcome, &traced) {
        message.lines().for_each(|line| eprintln!("{}", printable(line)));
    }
    outcome.and(traced).and(measured)
}
