//! A child process that is spoken to in lines, never waited on past a deadline, and never left.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Instant;

use bulkhead_tether::Tether;

/// The most that is read from one process.
const OUTPUT_BYTES: u64 = 1 << 28;

pub struct Process {
    child: Child,
    input: Sender<String>,
    lines: Receiver<String>,
    _tether: Tether,
}

impl Process {
    pub fn start(command: &mut Command) -> io::Result<Self> {
        let command = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let tether = Tether::new()?;
        let mut child = tether.spawn(command)?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let (input, texts) = mpsc::channel::<String>();
        let (output, lines) = mpsc::channel();
        let process = Process { child, input, lines, _tether: tether };
        let (mut stdin, stdout) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
        // Both threads end when the pipes close. A process that stops reading blocks only the first.
        thread::Builder::new()
            .spawn(move || texts.iter().try_for_each(|text| stdin.write_all(text.as_bytes())))?;
        thread::Builder::new().spawn(move || {
            let lines = BufReader::new(stdout.take(OUTPUT_BYTES)).lines();
            lines.map_while(Result::ok).try_for_each(|line| output.send(line))
        })?;
        Ok(process)
    }

    /// A process that has gone shows when its answer is read.
    pub fn send(&self, text: String) {
        let _ = self.input.send(text);
    }

    pub fn line(&self, deadline: Instant) -> Result<String, RecvTimeoutError> {
        match deadline.checked_duration_since(Instant::now()) {
            Some(left) => self.lines.recv_timeout(left),
            None => Err(RecvTimeoutError::Timeout),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
