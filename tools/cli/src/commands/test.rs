//! `bulkhead test`

use std::collections::BTreeSet;
use std::path::PathBuf;

use bulkhead_config::units::counted;
use bulkhead_config::{System, printable};
use bulkhead_debug::Exits;
use bulkhead_qemu::Machine;

use crate::failure::{Failure, Outcome, Status};
use crate::junit::{self, Case};
use crate::session::{OVERRUN, Session, Subject};
use crate::{output, serial};

const EXAMPLES: &str = "\
Examples:
  bulkhead test demo --frames 100
  bulkhead test demo --frames 100 --expect '[display] reading' --junit results.xml
  bulkhead test demo --frames 10000 --until unit_tests

The test fails if a fault reaches the health monitor, a partition exits with a status
other than 0, or a switch margin is overrun.";

const LOST: &str = "[kernel] console lost ";
/// The JUnit file keeps this much of the console. Standard output has all of it.
const LONGEST_CONSOLE: usize = 4 << 20;

/// Boot a system deterministically, and say whether it ran without a failure
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    serial: serial::Flag,
    /// Halt after N major frames
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: u64,
    /// Require a console line that contains this text. It can be given several times
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    expect: Vec<String>,
    /// Stop when this partition exits, and fail if it never does
    #[arg(long, value_name = "NAME")]
    until: Option<String>,
    /// Write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

/// What the console has shown so far.
struct Findings {
    /// For each partition, the first thing that went wrong.
    failures: Vec<Option<String>>,
    /// The partitions that the console lost lines of.
    lossy: BTreeSet<usize>,
    overrun: Option<String>,
    is_seen: Vec<bool>,
    has_exited: bool,
    console: String,
}

impl Findings {
    /// Prints a line, keeps it, and looks for what is expected in it. Returns what it printed.
    fn show(&mut self, session: &mut Session, line: &str, expect: &[String]) -> String {
        let shown = session.show(line);
        if self.console.len() < LONGEST_CONSOLE {
            self.console += &shown;
        }
        for (text, is_seen) in expect.iter().zip(&mut self.is_seen) {
            *is_seen |= line.contains(text);
        }
        shown
    }
}

pub fn run(args: Args) -> Outcome {
    let Args { subject, serial, frames, expect, until, junit } = args;
    let (system, board, mut build) = subject.prepare(&[], junit.as_deref().as_slice())?;
    let programs = build.programs.iter().map(|program| program.bytes.as_slice());
    let exits = Exits::ask_for(&system, programs, &mut build.image, board.load_address);
    let awaited = until.as_deref().map(|name| awaited(&system, &exits, name)).transpose()?;
    for (_, deaf) in
        system.partitions.iter().enumerate().filter(|(index, _)| !exits.can_hear(*index))
    {
        eprintln!("warning: {}", cannot_hear(&deaf.name));
    }

    let machine = Machine {
        frames: Some(frames),
        deterministic: true,
        ..Machine::for_system(&system, board)?
    };
    let serial = serial.connect(&system, &machine, true)?;
    let mut session = Session::start(machine, serial, &system, &build)?;
    let mut findings = follow(&mut session, &system, &exits, &expect, awaited);
    if session.has_lost_output() {
        return Err(Status::BadInput.because("cannot write the output, so the test was cut short"));
    }
    find_hidden_faults(&session, &system, &mut findings);
    let kernel_failure = match session.finish() {
        Err(Failure { status: Status::Refuted, message }) => message,
        other => other.map(|()| findings.overrun)?,
    };

    let mut cases =
        vec![Case { name: "the kernel keeps its schedule".into(), failure: kernel_failure }];
    let partitions = system.partitions.iter().zip(findings.failures);
    cases.extend(
        partitions
            .map(|(it, failure)| Case { name: format!("{} does not fail", it.name), failure }),
    );
    cases.extend(expect.iter().zip(findings.is_seen).map(|(text, is_seen)| Case {
        name: format!("the console shows \"{text}\""),
        failure: (!is_seen).then(|| format!("no console line contains \"{text}\"")),
    }));
    let frames = counted(frames as usize, "frame");
    cases.extend(until.map(|name| Case {
        failure: (!findings.has_exited).then(|| format!("{name} did not exit within {frames}")),
        name: format!("{name} exits"),
    }));
    if let Some(path) = junit {
        output::write_file(
            &path,
            junit::document(&system.name, &cases, &findings.console).as_bytes(),
        )?;
    }
    conclude(&cases)
}

fn awaited(system: &System, exits: &Exits, name: &str) -> Outcome<usize> {
    let names: Vec<_> = system.partitions.iter().map(|it| it.name.as_str()).collect();
    let complaint = match names.iter().position(|it| *it == name) {
        Some(index) if exits.can_hear(index) => return Ok(index),
        Some(_) => cannot_hear(name),
        None => format!("no partition is called `{name}`; there are {}", names.join(", ")),
    };
    Err(Status::BadInput.because(format!("--until: {complaint}")))
}

fn cannot_hear(name: &str) -> String {
    format!("an exit of {name} cannot be seen without an ELF file that has this release's SDK")
}

fn follow(
    session: &mut Session,
    system: &System,
    exits: &Exits,
    expect: &[String],
    awaited: Option<usize>,
) -> Findings {
    let mut findings = Findings {
        failures: vec![None; system.partitions.len()],
        lossy: BTreeSet::new(),
        overrun: None,
        is_seen: vec![false; expect.len()],
        has_exited: false,
        console: String::new(),
    };
    let named = |name: &str| system.partitions.iter().position(|it| it.name == name);
    let mut last_exit_lines = vec![None; system.partitions.len()];
    while let Some(line) = session.next_line() {
        if let Some((partition, has_succeeded)) = exits.in_line(&line) {
            if !has_succeeded {
                let name = &system.partitions[partition].name;
                let status = last_exit_lines[partition].take().unwrap_or("other than 0".into());
                findings.failures[partition]
                    .get_or_insert(format!("{name} exited with status {status}"));
            }
            findings.has_exited = awaited == Some(partition);
            if findings.has_exited {
                break;
            }
            continue;
        }
        let shown = findings.show(session, &line, expect);
        if let Some((partition, _)) = session.fault_in(&line) {
            findings.failures[partition]
                .get_or_insert(shown.trim_start_matches("[kernel] ").trim_end().into());
        } else if line.starts_with(OVERRUN) {
            findings.overrun = Some(line.replace("[kernel] ", ""));
        } else if line.starts_with(LOST) {
            findings.lossy.extend(line.rsplit(' ').next().and_then(named));
        } else if let Some((label, status)) = line.split_once("] exited with status ")
            && let Some(partition) = label.strip_prefix('[').and_then(named)
        {
            last_exit_lines[partition] = Some(status.to_owned());
        }
    }
    for line in session.console.rest_of_serial() {
        findings.show(session, &line, expect);
    }
    findings
}

/// A partition that restarts after a fault can print enough to push the kernel's line out of its
/// console buffer.
fn find_hidden_faults(session: &Session, system: &System, findings: &mut Findings) {
    for &partition in &findings.lossy {
        if findings.failures[partition].is_none()
            && let Some(crash) = session.replay(partition, None)
        {
            let explanation = session.explain(partition, crash.blamed_pc, Some(&crash));
            let name = &system.partitions[partition].name;
            let place = explanation.place.map(|place| format!(" (in {place})")).unwrap_or_default();
            let summary = format!("fault in {name}{place}, whose line the console lost");
            findings.failures[partition] =
                Some([vec![summary], explanation.backtrace].concat().join("\n"));
        }
    }
}

fn conclude(cases: &[Case]) -> Outcome {
    let failures: Vec<_> = cases.iter().filter_map(|case| case.failure.as_deref()).collect();
    for line in failures.iter().filter_map(|failure| failure.lines().next()) {
        println!("FAILED: {}", printable(line));
    }
    let checks = counted(cases.len(), "check");
    if failures.is_empty() {
        println!("Passed all {checks}");
        return Ok(());
    }
    println!("Failed {} of {checks}", failures.len());
    Err(Status::Refuted.already_reported())
}
