//! The time and memory that a command takes, with all the processes that it starts.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use wait4::Wait4;

use crate::Result;

const SAMPLE_INTERVAL: Duration = Duration::from_millis(20);

pub struct Usage {
    pub first_line: Duration,
    pub elapsed: Duration,
    pub cpu: Duration,
    pub peak_bytes: u64,
}

/// A command that fails is an error.
pub fn of(command: &mut Command) -> Result<Usage> {
    let complaints = tempfile::NamedTempFile::new()?;
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(complaints.reopen()?);
    let start = Instant::now();
    let mut child = command.spawn().map_err(|error| format!("cannot run {command:?}: {error}"))?;
    let (id, has_ended) = (child.id(), AtomicBool::new(false));
    let mut output = BufReader::new(child.stdout.take().ok_or("the command has no output")?);
    thread::scope(|scope| {
        let sampler = scope.spawn(|| {
            let mut peak = 0;
            while !has_ended.load(Relaxed) {
                peak = resident_bytes(&id.to_string()).max(peak);
                thread::sleep(SAMPLE_INTERVAL);
            }
            peak
        });
        let first_line = output.skip_until(b'\n').map(|_| start.elapsed());
        let ending = io::copy(&mut output, &mut io::sink()).and_then(|_| child.wait4());
        let elapsed = start.elapsed();
        has_ended.store(true, Relaxed);
        let (sampled, ending) = (sampler.join().unwrap_or_default(), ending?);
        if !ending.status.success() {
            return Err(format!("{command:?} failed:\n{}", fs::read_to_string(&complaints)?).into());
        }
        let (cpu, largest) = (ending.rusage.utime + ending.rusage.stime, ending.rusage.maxrss);
        Ok(Usage { first_line: first_line?, elapsed, cpu, peak_bytes: sampled.max(largest) })
    })
}

/// Of a process and its descendants, or 0 where there is no `/proc`.
fn resident_bytes(id: &str) -> u64 {
    let status = fs::read_to_string(format!("/proc/{id}/status")).unwrap_or_default();
    let kib = status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB"));
    let own = 1024 * kib.and_then(|kib| kib.trim().parse().ok()).unwrap_or(0);
    let threads = fs::read_dir(format!("/proc/{id}/task")).into_iter().flatten().flatten();
    let lists = threads.filter_map(|it| fs::read_to_string(it.path().join("children")).ok());
    own + lists.map(|list| list.split_whitespace().map(resident_bytes).sum::<u64>()).sum::<u64>()
}
