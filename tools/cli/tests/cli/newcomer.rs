//! `new`, `doctor`, and running and debugging what `new` wrote.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use crate::{Ran, bulkhead, command, new_system, scratch, time_limited};

#[test]
fn a_new_system_runs_in_either_language_on_every_board() {
    let boards = bulkhead_test_kit::every_board().into_iter();
    for (language, board) in boards.flat_map(|it| [("rust", it.name), ("c", it.name)]) {
        let run =
            ["run", new_system(language), "--board", board, "--frames", "4", "--deterministic"];
        let console = bulkhead(&run).succeeded();
        let end = "[display] reading 2\n[display] reading 3\n[kernel] halted after 4 frames\n";
        assert!(console.ends_with(end), "{console}");
    }
}

#[test]
fn new_replaces_nothing() {
    let folder = scratch("new_over_a_file");
    fs::write(folder.join("display.c"), "mine").unwrap();
    let ran = bulkhead(&["new", folder.to_str().unwrap(), "--lang", "C"]);
    assert!(ran.status == 2 && ran.stderr.contains("display.c exists"));
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    assert_eq!(fs::read_to_string(folder.join("display.c")).unwrap(), "mine");
}

#[test]
fn doctor_says_what_is_missing_and_how_to_get_it() {
    assert!(!bulkhead(&["doctor"]).succeeded().contains("missing"));
    let empty = scratch("doctor");
    let bare = ["PATH", "CARGO_HOME", "BULKHEAD_CACHE"].map(|name| (name, &empty));
    let ran = Ran::of(command().arg("doctor").envs(bare));
    assert!(ran.status == 3 && ran.stderr.contains("GCC, Z3, QEMU"), "{}", ran.stderr);
    assert!(ran.stdout.contains("bulkhead doctor --install"), "{}", ran.stdout);
}

/// Its QEMU is known by the temporary folder that its command line names.
fn start_run(temporary: &Path, flags: &[&str]) -> Child {
    let mut run = time_limited(env!("CARGO_BIN_EXE_bulkhead"));
    run.args(["run", new_system("c")]).args(flags).env("TMPDIR", temporary);
    run.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn processes_naming(folder: &Path) -> usize {
    let processes = fs::read_dir("/proc").unwrap().flatten();
    let command_lines =
        processes.filter_map(|it| fs::read_to_string(it.path().join("cmdline")).ok());
    command_lines.filter(|line| line.contains(folder.to_str().unwrap())).count()
}

#[test]
fn ctrl_c_leaves_no_qemu_and_no_file_behind() {
    let temporary = scratch("interrupted");
    let mut run = start_run(&temporary, &[]);
    let mut console = BufReader::new(run.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(console.any(|line| line.starts_with("[display]")));
    assert!(processes_naming(&temporary) > 0);

    let interrupt = ["-c", r#"kill -INT "$0""#, &run.id().to_string()];
    assert!(Command::new("sh").args(interrupt).status().unwrap().success());
    run.wait().unwrap();
    let is_gone = (0..1200).any(|_| {
        sleep(Duration::from_millis(50));
        processes_naming(&temporary) == 0
    });
    assert!(is_gone);
    assert_eq!(fs::read_dir(&temporary).unwrap().count(), 0);
}

#[test]
fn the_printed_command_attaches_a_debugger_with_the_partition_s_symbols() {
    let mut run = start_run(&scratch("debugged"), &["--gdb", "--gdb-port", "0"]);
    let mut advice = BufReader::new(run.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(advice.any(|line| line.starts_with("Waiting for a debugger on 127.0.0.1:")));
    assert!(advice.any(|line| line == "display:"));
    let attach = advice.next().unwrap();
    let stop_in_own = advice.find(|line| line.contains("break FUNCTION")).unwrap();

    // Both programs have a `main`, and the sensor's runs first.
    let stop = stop_in_own.replace("FUNCTION", "main");
    let session = format!("{attach} -nx -batch -ex '{stop}' -ex continue -ex backtrace -ex kill");
    let shown = Ran::of(time_limited("sh").args(["-c", &session])).stdout;
    assert!(
        shown.lines().any(|line| line.starts_with("#0  main () at") && line.contains("display.c")),
        "{shown}"
    );
    assert_eq!(run.wait().unwrap().code(), Some(0));
}
