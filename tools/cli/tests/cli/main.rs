//! Runs the `bulkhead` command as a user would.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

mod artifacts;
mod audit;
mod building;
mod check;
mod debugging;
mod dma;
mod explore;
mod faults;
mod flash;
mod frame;
mod guard;
mod import;
mod machine_code;
mod manual;
mod newcomer;
mod overwriting;
mod porting;
mod report;
mod reproducible;
mod schedule;
mod sdk;
mod serial;
mod supervision;
mod testing;
mod trace;
mod troubled;
mod tutorial;
mod usage;
mod verify_model;
mod verify_system;

struct Ran {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Ran {
    fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        Self {
            status: output.status.code().expect("it was killed"),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// Its standard output.
    #[track_caller]
    fn succeeded(self) -> String {
        assert_eq!(self.status, 0, "{}{}", self.stdout, self.stderr);
        self.stdout
    }
}

fn command() -> Command {
    Command::new(env!("CARGO_BIN_EXE_bulkhead"))
}

/// The limit is generous, since it only ever ends a run that has gone wrong.
fn time_limited(program: &str) -> Command {
    let mut command = Command::new("timeout");
    command.args(["600", program]);
    command
}

fn bulkhead(arguments: &[&str]) -> Ran {
    Ran::of(time_limited(env!("CARGO_BIN_EXE_bulkhead")).args(arguments))
}

/// The folder of what `new` writes for `"rust"` or `"c"`. Tests share it, and so its builds.
fn new_system(language: &str) -> &'static str {
    static FOLDERS: LazyLock<[String; 2]> = LazyLock::new(|| {
        ["rust", "c"].map(|language| {
            let folder = scratch(&format!("new_{language}")).to_str().unwrap().to_owned();
            bulkhead(&["new", &folder, "--lang", language]).succeeded();
            folder
        })
    });
    &FOLDERS[usize::from(language == "c")]
}

/// An empty folder, whose path has a space and an accent.
fn scratch(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("essai à part").join(name);
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

/// Writes `system.toml` in a new folder, and gives the folder.
fn system(name: &str, text: &str) -> String {
    let folder = scratch(name);
    fs::write(folder.join("system.toml"), text).unwrap();
    folder.to_str().unwrap().into()
}

/// Valid, and secure. Its programs do not exist.
const TWO_PARTITIONS: &str = r#"name = "pair"
cores = 2

[[partition]]
name = "sensor"
program = "sensor"

[[partition]]
name = "control"

[[schedule]]
name = "cruise"
major_frame = "20ms"
windows = [
  { core = 0, partition = "sensor", start = "0ms", duration = "5ms" },
  { core = 1, partition = "control", start = "10ms", duration = "10ms" },
]

[[channel]]
mode = "sampling"
source = "sensor.attitude"
destinations = ["control.attitude"]
max_message_size = 64

[policy]
allow = ["sensor -> control"]
"#;
