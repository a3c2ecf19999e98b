//! `bulkhead run --trace`: follows a run, writes its timeline and replays it against the model.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Sender};
use std::thread::{self, JoinHandle};

use bulkhead_boards::Board;
use bulkhead_config::{System, printable};
use bulkhead_qemu::Console;
use bulkhead_trace::{AddressSpaces, Capture, Trace, Twin, Verdict, ring_address, timeline};
use signal_hook::consts::SIGINT;
use signal_hook::flag;

use crate::failure::{Failure, Outcome, Status};
use crate::output;
use crate::pipeline::Build;

pub fn capture(console: &Console, build: &Build) -> Outcome<Capture> {
    let (memory, ring) = (console.memory().zip(ring_address(&build.kernel.bytes)))
        .ok_or_else(|| cannot_trace("the kernel has no ring of records"))?;
    Ok(Capture::new(memory, ring))
}

/// Makes Ctrl-C stop the board, and not this program, until the flag that it returns is set.
pub fn stop_at_ctrl_c(console: &Console) -> Outcome<Arc<AtomicBool>> {
    let is_done = Arc::<AtomicBool>::default();
    flag::register_conditional_default(SIGINT, is_done.clone()).map_err(cannot_trace)?;
    flag::register(SIGINT, console.stop_flag()).map_err(cannot_trace)?;
    Ok(is_done)
}

pub struct Recorder {
    path: PathBuf,
    board_runs: Sender<()>,
    capture: JoinHandle<io::Result<Trace>>,
    /// Until then, Ctrl-C stops the board and not this program.
    is_saved: Arc<AtomicBool>,
}

impl Recorder {
    pub fn start(path: PathBuf, console: &Console, build: &Build) -> Outcome<Self> {
        let (capture, is_saved) = (capture(console, build)?, stop_at_ctrl_c(console)?);
        let (board_runs, until_the_end) = mpsc::channel();
        let capture = thread::spawn(move || capture.follow(&until_the_end));
        Ok(Self { path, board_runs, capture, is_saved })
    }

    /// The board has stopped.
    pub fn finish(self, system: &System, board: &Board, build: &Build) -> Outcome {
        drop(self.board_runs);
        let trace = self.capture.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        let trace = trace.map_err(cannot_trace)?;
        let save =
            |refusal| output::write_file(&self.path, timeline(system, &trace, refusal).as_bytes());
        // First, since a long replay may be cut short.
        save(None)?;
        self.is_saved.store(true, Ordering::SeqCst);
        let path = printable(&self.path.to_string_lossy());
        eprintln!("Wrote {path}; replaying its {} records against the model", trace.records.len());

        let twin =
            AddressSpaces::of_image(&build.image).and_then(|it| Twin::new(system, board, it));
        let twin = twin.ok_or_else(|| cannot_trace("the image lacks a partition"))?;
        let verdict = Verdict::on(&twin, &trace).map_err(cannot_trace)?;
        match &verdict {
            Verdict::Allowed { .. } => eprintln!("{verdict}"),
            Verdict::Incomplete { .. } => return Err(Status::Undecided.because(verdict)),
            Verdict::Refused(refusal) => {
                if self.path.is_file() {
                    self.is_saved.store(false, Ordering::SeqCst);
                    save(Some(refusal))?;
                }
                let status = if refusal.is_certain { Status::Refuted } else { Status::Undecided };
                return Err(status.because(&verdict));
            }
        }
        Ok(())
    }
}

pub fn cannot_trace(cause: impl std::fmt::Display) -> Failure {
    Status::Undecided.because(format!("cannot trace the run: {cause}"))
}
