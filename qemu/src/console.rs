//! A running board's console, line by line, and how the run ended.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use bulkhead_tether::FolderTether;

use crate::{Memory, Serial};

const HALTED: &str = "[kernel] halted after ";
const MODULE_HALTED: &str = "[kernel] module halted by ";
const MODULE_RESET: &str = "[kernel] module reset by ";
const PANICKED: &str = "[kernel] panic";
/// Far past any line that a working kernel prints; a broken one must not fill our memory.
const LONGEST_LINE: u64 = 1 << 20;
const LINES_IN_FLIGHT: usize = 4096;
const LOOK_FOR_STOP_EVERY: Duration = Duration::from_millis(100);
const LOOK_AT_SERIAL_EVERY: Duration = Duration::from_millis(5);
const COMPLAINTS: &str = "stderr";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// The kernel reached the frame limit.
    Halted,
    /// A partition's fault halted the module, or reset it once too often.
    ModuleEnded,
    Panicked,
    TimedOut,
    /// The reader had seen enough.
    Stopped,
    /// QEMU ended before the kernel's last line.
    Exited {
        successfully: bool,
        complaints: String,
    },
}

/// Yields each line, without its ending, up to and including the kernel's last.
pub struct Console {
    qemu: Child,
    lines: Receiver<String>,
    deadline: Option<Instant>,
    stop: Arc<AtomicBool>,
    ending: Option<Ending>,
    is_silent: bool,
    /// Each boot that ends in a reset uses up the frames that it began. Without any, a reset is the end.
    frames_left: u64,
    memory: Option<Memory>,
    serial: Option<Serial>,
    /// Lines that are due before the next one in `lines`.
    queued: VecDeque<String>,
    tether: FolderTether,
}

impl Console {
    pub(crate) fn of(
        mut command: Command,
        tether: FolderTether,
        timeout: Option<Duration>,
        memory: Option<Memory>,
        mut serial: Option<Serial>,
        frames_left: u64,
    ) -> io::Result<Self> {
        command.stdout(Stdio::piped()).stderr(File::create(tether.folder().join(COMPLAINTS))?);
        let mut qemu = tether.spawn(&mut command)?;
        // Our copy of the board's end must close, to show when QEMU has gone.
        drop(command);
        serial.iter_mut().for_each(Serial::greet);
        let uart = qemu.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?;
        let (sender, lines) = mpsc::sync_channel(LINES_IN_FLIGHT);
        thread::spawn(move || forward_lines(uart, &sender));
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        Ok(Self {
            qemu,
            lines,
            deadline,
            stop: Arc::default(),
            ending: None,
            is_silent: true,
            frames_left,
            memory,
            serial,
            queued: VecDeque::new(),
            tether,
        })
    }

    pub fn process_id(&self) -> u32 {
        self.qemu.id()
    }

    /// For a machine that shares it.
    pub fn memory(&self) -> Option<Memory> {
        self.memory.clone()
    }

    /// Setting this, as a signal's handler can, ends the lines with [`Ending::Stopped`].
    pub fn stop_flag(&self) -> Arc<AtomicBool> {
        self.stop.clone()
    }

    /// QEMU gave up before the board printed anything, so the fault is not the kernel's.
    pub fn failed_to_start(&self) -> bool {
        self.is_silent && matches!(self.ending, Some(Ending::Exited { successfully: false, .. }))
    }

    pub fn serial(&self) -> Option<&Serial> {
        self.serial.as_ref()
    }

    /// For a reader that stops early: what the second UART has sent without ending the line.
    pub fn rest_of_serial(&mut self) -> Vec<String> {
        self.serial.as_mut().map(|serial| serial.pass_on(true)).unwrap_or_default()
    }

    /// Ends QEMU if it is still running.
    pub fn finish(mut self) -> Ending {
        self.ending.take().unwrap_or(Ending::Stopped)
    }

    fn receive(&mut self) -> Result<String, Ending> {
        while !self.stop.load(Ordering::Relaxed) {
            // A board that never stops printing must time out too.
            if self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
                return Err(Ending::TimedOut);
            }
            if let Some(line) = self.queued.pop_front() {
                return Ok(line);
            }
            let wait =
                if self.serial.is_some() { LOOK_AT_SERIAL_EVERY } else { LOOK_FOR_STOP_EVERY };
            let line = match self.lines.recv_timeout(wait) {
                Ok(line) => Some(line),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => return Err(self.exit()),
            };
            // Whatever the UART sent before this line must come out before it.
            let is_last = line.as_deref().and_then(ending_after).is_some();
            self.queued.extend(self.serial.iter_mut().flat_map(|serial| serial.pass_on(is_last)));
            self.queued.extend(line);
        }
        Err(Ending::Stopped)
    }

    fn exit(&mut self) -> Ending {
        let status = self.qemu.wait().ok();
        let complaints = fs::read(self.tether.folder().join(COMPLAINTS)).unwrap_or_default();
        let mut complaints = String::from_utf8_lossy(&complaints).trim().to_owned();
        if let Some(failure) = status.filter(|status| !status.success() && complaints.is_empty()) {
            complaints = failure.to_string();
        }
        Ending::Exited { successfully: status.is_some_and(|status| status.success()), complaints }
    }
}

impl Iterator for Console {
    type Item = String;

    fn next(&mut self) -> Option<String> {
        if self.ending.is_some() {
            return None;
        }
        let line = self.receive();
        self.is_silent &= line.is_err();
        self.ending = match &line {
            Ok(line) if line.starts_with(MODULE_RESET) => {
                let frames = line.rsplit(' ').next().and_then(|number| number.parse().ok());
                self.frames_left = self.frames_left.saturating_sub(frames.unwrap_or(1));
                ending_after(line).filter(|_| self.frames_left == 0)
            }
            Ok(line) => ending_after(line),
            Err(ending) => Some(ending.clone()),
        };
        line.ok()
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        // Asked to end, QEMU flushes any log that it was told to write. Killed, it would not.
        if self.qemu.try_wait().is_ok_and(|status| status.is_none()) {
            let ask = ["-c", r#"kill -TERM "$0""#, &self.qemu.id().to_string()];
            let _ = Command::new("/bin/sh").args(ask).stderr(Stdio::null()).status();
            let patience = Instant::now() + Duration::from_secs(5);
            let left = || patience.checked_duration_since(Instant::now());
            while left().is_some_and(|left| self.lines.recv_timeout(left).is_ok()) {}
        }
        let _ = self.qemu.kill();
        let _ = self.qemu.wait();
    }
}

fn ending_after(line: &str) -> Option<Ending> {
    if line.starts_with(MODULE_HALTED) || line.starts_with(MODULE_RESET) {
        return Some(Ending::ModuleEnded);
    }
    let endings = [(HALTED, Ending::Halted), (PANICKED, Ending::Panicked)];
    endings.into_iter().find_map(|(start, ending)| line.starts_with(start).then_some(ending))
}

fn forward_lines(serial: impl Read, lines: &SyncSender<String>) {
    let mut serial = BufReader::new(serial);
    let mut line = Vec::new();
    while (&mut serial).take(LONGEST_LINE).read_until(b'\n', &mut line).is_ok_and(|size| size > 0) {
        let text = String::from_utf8_lossy(&line);
        if lines.send(text.trim_end_matches(['\r', '\n']).into()).is_err() {
            return;
        }
        line.clear();
    }
}
