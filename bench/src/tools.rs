//! The host's commands, on the flight example and on generated systems of two sizes.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::SystemTime;

use bulkhead_test_kit::Shape;
use bulkhead_toolchain::cache_folder;

use crate::page::{Table, number};
use crate::rig::checkout;
use crate::usage::{self, Usage};
use crate::{Result, Shortfalls};

const RUNS: usize = 3;
/// With ten times the channels, anything more than this is worse than linear.
const TENFOLD_GROWTH: f64 = 12.0;
const SEED: u64 = 1;
const MEGABYTE: f64 = 1e6;

struct Subject {
    title: String,
    folder: PathBuf,
    /// How many C files were generated for it.
    programs: usize,
}

impl Subject {
    fn generated(cores: usize, partitions: usize, channels: usize) -> Result<Self> {
        let folder = checkout().join(format!("target/bench/{partitions}-{channels}"));
        let shape = Shape { cores, partitions, channels, ..Shape::default() };
        fs::create_dir_all(&folder)?;
        fs::write(folder.join("system.toml"), shape.system(SEED))?;
        let title =
            format!("{cores} cores, {partitions} partitions, {} channels", number(channels as u64));
        Ok(Self { title, folder, programs: partitions })
    }

    /// So that no cache has any of them.
    fn edit_programs(&self) -> Result {
        let now = SystemTime::now();
        for index in 0..self.programs {
            let text = format!("#include <stdio.h>\nint main(void) {{ puts(\"{now:?}\"); }}\n");
            fs::write(self.folder.join(format!("p{index}.c")), text)?;
        }
        Ok(())
    }
}

struct Timer<'a> {
    bulkhead: &'a Path,
    table: Table,
    shortfalls: Shortfalls,
}

pub fn measure(bulkhead: &Path) -> Result<(Table, Shortfalls)> {
    let table = Table::new(&["Command", "System", "Time, s", "CPU, s", "Peak, MB"]);
    let mut timer = Timer { bulkhead, table, shortfalls: Vec::new() };
    let folder = checkout().join("examples/flight");
    let flight = Subject { title: "The flight example".into(), folder, programs: 0 };
    let (usual, large) = (Subject::generated(2, 6, 100)?, Subject::generated(4, 60, 1000)?);
    let (fewer, more) = (Subject::generated(4, 60, 100)?, Subject::generated(4, 60, 10_000)?);
    let image = checkout().join("target/bench/image");
    let build = ["build", "-o", image.to_str().ok_or("the checkout's path is not UTF-8")?];

    for subject in [&flight, &usual, &large] {
        timer.row("`check`", subject, &timer.best(&["check"], subject)?);
    }
    timer.row("`verify`", &flight, &timer.best(&["verify"], &flight)?);
    let verify = |subject| timer.best(&["verify"], subject);
    let (of_usual, of_fewer) = (verify(&usual)?, verify(&fewer)?);
    let (of_large, of_more) = (verify(&large)?, verify(&more)?);
    timer.row("`verify`", &usual, &of_usual);
    timer.row("`verify`", &fewer, &of_fewer);
    timer.row("`verify`", &large, &of_large);
    timer.row("`verify`", &more, &of_more);
    timer.ratio("From 100 channels to 1,000", &of_fewer, &of_large);
    timer.ratio("From 1,000 to 10,000", &of_large, &of_more);

    // The kernel and the SDK are compiled once on a machine, and not for each system.
    timer.once(&build, &flight)?;
    for subject in [&usual, &large] {
        subject.edit_programs()?;
        timer.row("`build`, every program edited", subject, &timer.once(&build, subject)?);
    }
    for subject in [&flight, &usual, &large] {
        timer.row("`build`, unchanged", subject, &timer.best(&build, subject)?);
    }
    let run = timer.best(&["run", "--frames", "1"], &flight)?;
    let run = Usage { elapsed: run.first_line, ..run };
    timer.row("`run`, unchanged, to its first line", &flight, &run);
    for language in ["Rust", "C"] {
        timer.first_run(language)?;
    }
    Ok((timer.table, timer.shortfalls))
}

impl Timer<'_> {
    fn once(&self, arguments: &[&str], subject: &Subject) -> Result<Usage> {
        eprintln!("Timing {} on: {}", arguments[0], subject.title);
        usage::of(Command::new(self.bulkhead).args(arguments).arg(&subject.folder))
    }

    /// What a newcomer waits for: the proof, the kernel, the SDK and the programs. Downloads and
    /// the tools that set-up installs are kept.
    fn first_run(&mut self, language: &str) -> Result {
        let work = tempfile::tempdir()?;
        let (cache, folder) = (work.path().join("cache"), work.path().join("demo"));
        fs::create_dir(&cache)?;
        for installed in ["qemu", "sysroot"] {
            symlink(cache_folder()?.join(installed), cache.join(installed))?;
        }
        let subject = Subject { title: format!("A new system in {language}"), folder, programs: 0 };
        eprintln!("Timing the first run of: {}", subject.title);
        let time = |arguments: &[&str]| {
            let mut command = Command::new(self.bulkhead);
            usage::of(command.args(arguments).arg(&subject.folder).env("BULKHEAD_CACHE", &cache))
        };
        let (new, run) = (time(&["new", "--lang", language])?, time(&["run", "--frames", "1"])?);
        let both = Usage { elapsed: new.elapsed + run.first_line, cpu: new.cpu + run.cpu, ..run };
        self.row("`new` and `run` with an empty cache, to the first line", &subject, &both);
        Ok(())
    }

    fn best(&self, arguments: &[&str], subject: &Subject) -> Result<Usage> {
        let runs = (0..RUNS).map(|_| self.once(arguments, subject)).collect::<Result<Vec<_>>>()?;
        Ok(runs.into_iter().min_by_key(|usage| usage.elapsed).ok_or("there were no runs")?)
    }

    fn row(&mut self, title: &str, subject: &Subject, usage: &Usage) {
        let (seconds, megabytes) =
            (usage.elapsed.as_secs_f64(), usage.peak_bytes as f64 / MEGABYTE);
        let (time, cpu) = (format!("{seconds:.2}"), format!("{:.2}", usage.cpu.as_secs_f64()));
        self.table.row(title, [subject.title.clone(), time, cpu, format!("{megabytes:.0}")]);
    }

    fn ratio(&mut self, title: &str, fewer: &Usage, more: &Usage) {
        let time = more.elapsed.div_duration_f64(fewer.elapsed);
        if time > TENFOLD_GROWTH {
            self.shortfalls.push(format!("{title}, `verify` takes {time:.1} times as long"));
        }
        let memory = more.peak_bytes as f64 / fewer.peak_bytes as f64;
        let ratios =
            [time, more.cpu.div_duration_f64(fewer.cpu), memory].map(|it| format!("×{it:.1}"));
        let cells = [title.into()].into_iter().chain(ratios);
        self.table.row("`verify`", cells);
    }
}
