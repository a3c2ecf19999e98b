//! `bulkhead run --usage`, and its file for `bulkhead report`.

use std::path::Path;
use std::sync::mpsc::{self, Sender};
use std::thread::{self, JoinHandle};
use std::{fs, io};

use bulkhead_boards::Board;
use bulkhead_config::System;
use bulkhead_debug::{Meter, Usage};
use bulkhead_qemu::{Console, Memory};

use crate::failure::{Outcome, Status};
use crate::output;
use crate::pipeline::Build;
use crate::tracing::{self, cannot_trace};

/// Far more than the figures of the largest system.
const LARGEST_FILE: u64 = 64 << 20;

pub struct Measurement {
    board_runs: Sender<()>,
    meter: JoinHandle<io::Result<(Meter, bool)>>,
    memory: Memory,
}

impl Measurement {
    pub fn start(
        console: &Console,
        system: &System,
        board: &Board,
        build: &Build,
    ) -> Outcome<Self> {
        let capture = tracing::capture(console, build)?;
        let memory = console.memory().ok_or_else(|| cannot_trace("its memory is not shared"))?;
        tracing::stop_at_ctrl_c(console)?;
        let mut meter = Meter::new(system, system.switch_margin_ns(board));
        let (board_runs, until_the_end) = mpsc::channel();
        let meter = thread::spawn(move || {
            let is_complete = capture.stream(&until_the_end, |record| meter.take(record))?;
            Ok((meter, is_complete))
        });
        Ok(Self { board_runs, meter, memory })
    }

    /// The board has stopped.
    pub fn finish(self, build: &Build, json: Option<&Path>) -> Outcome {
        drop(self.board_runs);
        let measured = self.meter.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        let (meter, is_complete) = measured.map_err(cannot_trace)?;
        let programs = build.programs.iter().map(|program| program.bytes.as_slice());
        let usage = meter.finish(is_complete, &build.image, programs, &self.memory);
        println!("\n{usage}");
        json.map_or(Ok(()), |path| {
            output::write_file(path, format!("{:#}\n", serde_json::json!(usage)).as_bytes())
        })
    }
}

/// `report` is the file that is about to be written.
pub fn load(path: &Path, system: &System, report: &Path) -> Outcome<Usage> {
    output::refuse_to_replace(report, path)?;
    let refuse = |cause: String| Status::BadInput.because(format!("{}: {cause}", path.display()));
    let file = fs::File::open(path).map_err(|error| refuse(error.to_string()))?;
    let text = io::read_to_string(io::Read::take(file, LARGEST_FILE))
        .map_err(|error| refuse(error.to_string()))?;
    let usage: Usage = serde_json::from_str(text.trim_start_matches('\u{feff}'))
        .map_err(|error| refuse(format!("`run --usage-json` did not write this: {error}")))?;
    let names = usage.partitions.iter().map(|it| &it.name);
    if usage.system != system.name || !names.eq(system.partitions.iter().map(|it| &it.name)) {
        return Err(refuse("these figures are for another system, or other partitions".into()));
    }
    Ok(usage)
}
