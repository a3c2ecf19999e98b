//! One boot under QEMU, as `run` and `test` share it: the console, with its faults explained.

use std::cell::OnceCell;
use std::collections::HashSet;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use bulkhead_abi::codes::ErrorCode;
use bulkhead_boards::Board;
use bulkhead_config::{System, printable};
use bulkhead_debug::{Crash, Probe, Target};
use bulkhead_qemu::{Console, Ending, Fault, Machine, Serial, Symbols};

use crate::backtrace::{Explanation, explain};
use crate::commands::audit;
use crate::failure::{Outcome, Status};
use crate::pipeline::{self, Build};
use crate::{input, output, overwrite};

pub const OVERRUN: &str = "[kernel] switch margin overruns";
/// Ample for the lines that a stopped board has already sent to arrive.
const LAST_LINES: Duration = Duration::from_millis(200);
const REPLAY_START: Duration = Duration::from_secs(20);
const POLL_EVERY: Duration = Duration::from_millis(20);

/// The flags that say what to boot.
#[derive(clap::Args)]
pub struct Subject {
    /// A TOML file, or the folder that holds system.toml
    system: PathBuf,
    /// The board to emulate [default: the system's, or virt]
    #[arg(long, ignore_case = true, value_parser = input::board_parser())]
    board: Option<&'static Board>,
    /// Audit and boot an image that was built earlier, and build nothing
    #[arg(long, value_name = "FILE", conflicts_with = "explain")]
    image: Option<PathBuf>,
    #[command(flatten)]
    standard: audit::Standard,
    #[command(flatten)]
    sdk: pipeline::Sdk,
}

impl Subject {
    /// `outputs` are checked now, since a slip in a file's name must not cost a whole run.
    pub fn prepare(
        self,
        kernel_features: &[&str],
        outputs: &[&Path],
    ) -> Outcome<(System, &'static Board, Build)> {
        let check = |system: &System| {
            outputs.iter().try_for_each(|path| {
                overwrite::spare_named_files(system, path)?;
                output::check_writable(path)
            })
        };
        let Self { system, board, image, standard, sdk } = self;
        if let Some(image) = image {
            outputs.iter().try_for_each(|path| overwrite::spare([&image], path))?;
            let stored = stored(audit::Args { image, system, board, standard })?;
            return check(&stored.0).map(|()| stored);
        }
        let (system, board) = input::load_system_for_board(&system, board)?;
        check(&system)?;
        let build = pipeline::build(&system, board, kernel_features, sdk)?;
        outputs.iter().try_for_each(|path| overwrite::spare_sources(&build, path))?;
        Ok((system, board, build))
    }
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
    Ok((
        system,
        board,
        Build { image, regions: Vec::new(), warnings: Vec::new(), kernel, programs },
    ))
}

pub struct Session<'a> {
    pub console: Console,
    system: &'a System,
    build: &'a Build,
    symbols: Vec<OnceCell<Option<Symbols<'a>>>>,
    /// For replays.
    machine: Machine,
    started: Instant,
    lines_read: usize,
    /// In real time, it catches every fault of this run.
    probe: Option<Probe>,
    /// What the probe has caught, until the kernel's line about it arrives.
    crashes: Vec<Crash>,
    replayed: HashSet<(usize, ErrorCode)>,
    output_error: Option<io::Error>,
}

impl<'a> Session<'a> {
    pub fn start(
        machine: Machine,
        serial: Option<Serial>,
        system: &'a System,
        build: &'a Build,
    ) -> Outcome<Self> {
        let mut watched = machine.clone();
        let targets = (0..system.partitions.len()).filter_map(|index| target(build, index, None));
        let probe = (!machine.deterministic && machine.gdb_port.is_none())
            .then(|| attach(&mut watched, targets.collect()))
            .flatten();
        let console = watched.start_with(&build.image, serial)?;
        let (lines_read, crashes, replayed, output_error) = Default::default();
        Ok(Self {
            console,
            system,
            build,
            symbols: build.programs.iter().map(|_| OnceCell::new()).collect(),
            machine,
            started: Instant::now(),
            lines_read,
            probe,
            crashes,
            replayed,
            output_error,
        })
    }

    /// `None` at the end of the run, or once nobody reads standard output.
    pub fn next_line(&mut self) -> Option<String> {
        self.lines_read += 1;
        self.output_error.is_none().then(|| self.console.next())?
    }

    /// The partition that a line of the kernel's reports a fault in. The kernel labels every line
    /// that a partition prints, so no partition can print one of these.
    pub fn fault_in<'l>(&self, line: &'l str) -> Option<(usize, Fault<'l>)> {
        let fault = Fault::in_line(line)?;
        Some((self.system.partitions.iter().position(|it| it.name == fault.partition)?, fault))
    }

    /// Copies a line to standard output, with all that is known of a fault. Returns what it wrote.
    pub fn show(&mut self, line: &str) -> String {
        let mut lines = vec![line.to_owned()];
        let fault = self.fault_in(line);
        if fault.as_ref().is_some_and(|(partition, fault)| self.is_stray(*partition, fault)) {
            lines[0] += " (a stray transfer by its device)";
        } else if let Some((partition, fault)) = fault {
            let crash = self.crash_behind(partition, &fault);
            let Explanation { place, backtrace } =
                self.explain(partition, fault.program_counter, crash.as_ref());
            lines[0].extend(place.map(|place| format!(" (in {place})")));
            lines.extend(backtrace);
        }
        let safe =
            |line: &String| line.split('\t').map(printable).collect::<Vec<_>>().join("\t") + "\n";
        let text: String = lines.iter().map(safe).collect();
        self.output_error = io::stdout().write_all(text.as_bytes()).err();
        text
    }

    /// No instruction is to blame for such a fault.
    fn is_stray(&self, partition: usize, fault: &Fault) -> bool {
        let is_alike = (fault.code, fault.program_counter) == (ErrorCode::HardwareFault, 0);
        is_alike && self.system.hears_strays(partition)
    }

    pub fn explain(&self, partition: usize, pc: u64, crash: Option<&Crash>) -> Explanation {
        let elf = &self.build.programs[partition].bytes;
        self.symbols[partition]
            .get_or_init(|| Symbols::of(elf))
            .as_ref()
            .map_or(Explanation { place: None, backtrace: Vec::new() }, |it| explain(it, pc, crash))
    }

    fn crash_behind(&mut self, partition: usize, fault: &Fault) -> Option<Crash> {
        let Some(probe) = &self.probe else {
            let is_wanted = self.machine.gdb_port.is_none() && self.machine.deterministic;
            let has_symbols = !self.build.programs[partition].bytes.is_empty();
            let is_first = self.replayed.insert((partition, fault.code));
            return (is_wanted && has_symbols && is_first)
                .then(|| self.replay(partition, Some(fault.code)))?
                .filter(|crash| crash.blamed_pc == fault.program_counter);
        };
        self.crashes.extend(probe.crashes.try_iter());
        // The console can lose lines, and then the oldest of these has none.
        let is_own = |crash: &Crash| crash.partition == partition;
        let is_it = |crash: &Crash| is_own(crash) && crash.blamed_pc == fault.program_counter;
        let position = self.crashes.iter().position(is_it)?;
        let crash = self.crashes.remove(position);
        self.crashes.extract_if(..position, |older| is_own(older)).for_each(drop);
        Some(crash)
    }

    /// A partition's first fault, or its first of one kind, if that came before the last line read.
    /// Stopping a deterministic board would change the rest of its run, so this boots another.
    pub fn replay(&self, partition: usize, code: Option<ErrorCode>) -> Option<Crash> {
        // The datagrams that have arrived are not kept.
        if !self.machine.links.is_empty() {
            return None;
        }
        let mut machine = Machine { shares_memory: false, ..self.machine.clone() };
        let serial = self.console.serial().map(Serial::again).transpose().ok()?;
        // Input may arrive at other times, and then the fault may never come.
        machine.timeout = serial.as_ref().map(|_| 2 * self.started.elapsed() + REPLAY_START);
        let probe = attach(&mut machine, vec![target(self.build, partition, code)?])?;
        let (console, limit) =
            (machine.start_with(&self.build.image, serial).ok()?, self.lines_read);
        let (stop, interrupted) = (console.stop_flag(), self.console.stop_flag());
        let reader = thread::spawn(move || console.take(limit).count());
        let mut crash = None;
        while crash.is_none() && !reader.is_finished() && !interrupted.load(Relaxed) {
            thread::sleep(POLL_EVERY);
            crash = probe.crashes.try_recv().ok();
        }
        // A fault's line comes after it, so only a fault with no line can be past the limit.
        if code.is_none() {
            thread::sleep(LAST_LINES);
        }
        stop.store(true, Relaxed);
        let is_in_time = reader.join().is_ok_and(|lines| lines < limit);
        crash.filter(|_| is_in_time)
    }

    /// Ends QEMU. The status is 1 if the kernel failed.
    pub fn finish(self) -> Outcome {
        let (failed_to_start, ending) = (self.console.failed_to_start(), self.console.finish());
        if let Some(error) = self.output_error.filter(|it| it.kind() != ErrorKind::BrokenPipe) {
            return Err(Status::BadInput.because(format!("cannot write the output: {error}")));
        }
        let complaint = match ending {
            Ending::Exited { complaints, .. } if failed_to_start => {
                return Err(
                    Status::Undecided.because(format!("QEMU failed to start\n{complaints}"))
                );
            }
            Ending::Halted | Ending::ModuleEnded | Ending::Stopped => return Ok(()),
            // The debugger's `kill`.
            Ending::Exited { successfully: true, .. } if self.machine.gdb_port.is_some() => {
                return Ok(());
            }
            Ending::Panicked => "the kernel panicked".into(),
            Ending::TimedOut => "the run timed out".into(),
            Ending::Exited { complaints, .. } => {
                format!("QEMU ended before the kernel halted\n{complaints}")
            }
        };
        Err(Status::Refuted.because(complaint))
    }

    /// Whether the run was cut short because standard output failed.
    pub fn has_lost_output(&self) -> bool {
        self.output_error.is_some()
    }
}

fn target(build: &Build, partition: usize, code: Option<ErrorCode>) -> Option<Target> {
    Target::new(&build.image, partition, &build.programs[partition].bytes, code)
}

fn attach(machine: &mut Machine, targets: Vec<Target>) -> Option<Probe> {
    let warn = |error: &io::Error| eprintln!("warning: cannot watch the board for faults: {error}");
    Probe::attach(machine, targets).inspect_err(warn).ok()
}
