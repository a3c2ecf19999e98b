//! Builds a system, boots it and collects its console. It proves nothing first.

use std::collections::BTreeMap;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use bulkhead_boards::Board;
use bulkhead_config::System;
use bulkhead_qemu::{Ending, Machine};
use bulkhead_toolchain::Toolchain;

use crate::{Plan, bare, boards};

/// Generous, since it only ever ends a run that has gone wrong.
pub const TIMEOUT: Duration = Duration::from_secs(400);

pub static TOOLCHAIN: LazyLock<Toolchain> = LazyLock::new(|| or_fail(Toolchain::new()));

/// A system with files whose text the test supplies.
#[derive(Clone)]
pub struct Scenario {
    toml: String,
    files: BTreeMap<String, String>,
}

/// An image, and a machine for it whose settings a test may change.
pub struct Built {
    pub system: System,
    pub image: Vec<u8>,
    /// Physical memory, in order.
    pub regions: Vec<bulkhead_image::Region>,
    /// Each partition's ELF.
    pub programs: Vec<Vec<u8>>,
    /// Deterministic, with a time-out and no frame limit.
    pub machine: Machine,
}

pub struct Run {
    pub lines: Vec<String>,
    pub ending: Ending,
}

/// Programs are found in the calling package's `tests/programs`. Those in `bare/` there are compiled
/// [without the SDK](bare).
impl Plan {
    pub fn system(&self) -> System {
        let package = std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default();
        let (folder, mut plan) = (Path::new(&package).join("tests/programs"), self.clone());
        for partition in plan.partitions.iter_mut().filter(|it| it.program.starts_with("bare/")) {
            let elf = bare::compiled(&folder.join(&partition.program));
            partition.program = elf.display().to_string();
        }
        or_fail(System::parse(folder.join("system.toml"), &plan.to_string()))
    }

    pub fn build(&self, board: &'static Board) -> Built {
        Built::new(self.system(), board)
    }

    /// For each of the [`boards()`], deterministic.
    pub fn builds(&self) -> impl Iterator<Item = Built> {
        boards().into_iter().map(|board| self.build(board))
    }

    /// For each of the [`boards()`], with the cores truly in parallel.
    pub fn real_time_builds(&self) -> impl Iterator<Item = Built> {
        self.builds().map(Built::in_real_time)
    }
}

impl Scenario {
    /// `toml` is a [`Plan`] or the text of a `system.toml`.
    pub fn new(toml: impl ToString) -> Self {
        Self { toml: toml.to_string(), files: BTreeMap::new() }
    }

    /// Adds a file beside `system.toml`, such as a C program or a header.
    pub fn file(mut self, name: &str, text: &str) -> Self {
        self.files.insert(name.into(), text.into());
        self
    }

    /// Adds a Cargo package, which may use `bulkhead_sdk`, `bulkhead_abi` and `a653rs`.
    pub fn rust(self, name: &str, main: &str) -> Self {
        let manifest = format!(
            "[package]\nname = {name:?}\nedition = '2024'\n[workspace]\n\
             [dependencies]\nbulkhead-sdk = '*'\nbulkhead-abi = '*'\na653rs = '0.6'\n"
        );
        self.file(&format!("{name}/Cargo.toml"), &manifest)
            .file(&format!("{name}/src/main.rs"), main)
    }

    pub fn build(&self, board: &'static Board) -> Built {
        Built::new(or_fail(System::parse(self.write().join("system.toml"), &self.toml)), board)
    }

    /// Runs `frames` major frames deterministically on each of the [`boards()`], and checks each run.
    pub fn on_each_board(&self, frames: u64, check: impl Fn(&Run)) {
        for board in boards() {
            check(&self.build(board).run(frames));
        }
    }

    /// Into a folder named by the files' content, so that each program is compiled only once.
    fn write(&self) -> PathBuf {
        let mut hash = DefaultHasher::new();
        self.files.hash(&mut hash);
        let shelf = &scratch_folder();
        let folder = shelf.join(format!("{:016x}", hash.finish()));
        if !folder.exists() {
            let draft = tempfile::tempdir_in(shelf).unwrap();
            for (name, text) in &self.files {
                let path = draft.path().join(name);
                fs::create_dir_all(path.parent().unwrap()).unwrap();
                fs::write(path, text).unwrap();
            }
            // Another test may have got there first, with the same files.
            let _ = fs::rename(draft.path(), &folder);
        }
        folder
    }
}

impl Built {
    /// Also for a system on disk, from `System::load`.
    pub fn new(system: System, board: &'static Board) -> Self {
        let build = or_fail(bulkhead_build::build(&TOOLCHAIN, &system, board, &[]));
        let programs = build.programs.into_iter().map(|program| program.bytes).collect();
        let machine = or_fail(Machine::for_system(&system, board));
        let machine = Machine { deterministic: true, timeout: Some(TIMEOUT), ..machine };
        Self { system, image: build.image, regions: build.regions, programs, machine }
    }

    /// The cores then run truly at once, and nothing may be asserted about time.
    pub fn in_real_time(mut self) -> Self {
        self.machine.deterministic = false;
        self
    }

    /// Runs to the frame limit, and fails unless the kernel halts there.
    pub fn run(&self, frames: u64) -> Run {
        let run = self.boot(Some(frames), |_| false);
        assert_eq!(run.ending, Ending::Halted);
        run
    }

    /// Runs until a line satisfies `is_last`, and fails if the run ends first.
    pub fn run_until(&self, is_last: impl FnMut(&str) -> bool) -> Run {
        let run = self.boot(None, is_last);
        assert_eq!(run.ending, Ending::Stopped);
        run
    }

    /// Accepts any ending. The test runner shows the console if the test fails.
    pub fn boot(&self, frames: Option<u64>, mut is_last: impl FnMut(&str) -> bool) -> Run {
        let mut console = or_fail(Machine { frames, ..self.machine.clone() }.start(&self.image));
        let mut lines = Vec::new();
        for line in &mut console {
            let was_last = is_last(&line);
            lines.push(line);
            if was_last {
                break;
            }
        }
        let shown = &lines[lines.len().saturating_sub(200)..];
        println!("--- {} on {}\n{}", self.system.name, self.machine.board.name, shown.join("\n"));
        Run { lines, ending: console.finish() }
    }
}

impl Run {
    /// The lines of a partition, or of `kernel`, without their label.
    pub fn of(&self, name: &str) -> Vec<&str> {
        let label = format!("[{name}] ");
        self.lines.iter().filter_map(|line| line.strip_prefix(&label)).collect()
    }
}

/// `target/tmp`, found from the test program, which is in `target/PROFILE/deps`.
pub(crate) fn scratch_folder() -> PathBuf {
    let program = or_fail(std::env::current_exe());
    let folder = program.ancestors().nth(3).unwrap_or(Path::new(".")).join("tmp");
    or_fail(fs::create_dir_all(&folder));
    folder
}

/// Shows a compiler's message as it was written, which `unwrap` would not.
fn or_fail<T>(result: Result<T, impl std::fmt::Display>) -> T {
    result.unwrap_or_else(|error| panic!("{error}"))
}
