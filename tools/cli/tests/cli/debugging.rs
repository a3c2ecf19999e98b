//! Backtraces, GDB, and the reasons for failed calls.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use bulkhead_test_kit::{MS, Plan};

use crate::troubled::{place_of, plan};
use crate::{Ran, bulkhead, system, time_limited};

/// The lines below each fault of a partition.
fn backtraces<'a>(console: &'a str, partition: &str) -> Vec<Vec<&'a str>> {
    let start = format!("[kernel] fault in {partition}: ");
    let below =
        |rest: &'a str| rest.lines().skip(1).map_while(|it| it.strip_prefix("    ")).collect();
    console.split(&start).skip(1).map(below).collect()
}

fn crash_in_memset(process: &str) -> Vec<String> {
    let (clear, crash) = (place_of("clear"), place_of("crash"));
    vec![
        format!("process \"{process}\""),
        "#0 memset".into(),
        format!("#1 {clear}"),
        format!("#2 {crash}"),
    ]
}

#[test]
fn a_fault_names_its_process_and_the_calls_in_the_users_source() {
    let restarts = "on_fault = 'cold_start'";
    let partitions =
        [("crash", restarts), ("late", ""), ("assert", ""), ("handled", ""), ("overflow", "")];
    let folder = system("backtraces", &plan(&partitions).to_string());
    let console = bulkhead(&["run", &folder, "--frames", "2", "--deterministic"]).succeeded();
    let first = |partition| backtraces(&console, partition).remove(0);
    assert_eq!(first("crash"), crash_in_memset("worker"), "{console}");
    assert!(console.contains(&format!("cold_start (in {})\n", place_of("clear"))), "{console}");
    let late = format!("#1 {}", place_of("late"));
    assert_eq!(first("late"), ["process \"attitude_loop\"", "#0 TIMED_WAIT", &late], "{console}");
    assert_eq!(first("assert")[0], "process \"doubter\"");
    assert_eq!(first("assert").last().unwrap()[3..], place_of("doubt"), "{console}");
    assert_eq!(first("handled")[..4], crash_in_memset("error handler"), "{console}");
    assert_eq!(
        first("overflow"),
        ["process \"diver\"", &format!("#0 {}, 64 times", place_of("descend"))]
    );
}

#[test]
fn in_real_time_every_fault_has_its_backtrace_and_the_run_goes_on() {
    let plan = plan(&[("crash", "on_fault = 'warm_start'")]).keys("switch_margin = '2ms'");
    let mut run = time_limited(env!("CARGO_BIN_EXE_bulkhead"));
    let mut run = run
        .args(["run", &system("looping", &plan.to_string())])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(run.stdout.take().unwrap()).lines().map(Result::unwrap);
    let frames: Vec<_> =
        lines.filter_map(|it| Some(it.strip_prefix("    ")?.to_owned())).take(12).collect();
    assert_eq!(
        frames,
        [crash_in_memset("worker"), crash_in_memset("worker"), crash_in_memset("worker")].concat()
    );
    run.wait().unwrap();
}

/// What GDB prints for these commands, and then the console.
fn debug(partition: &str, commands: &[&str]) -> (String, String) {
    let partitions = [("assert", ""), ("finish", ""), (partition, "")];
    let folder = system(&format!("gdb_{partition}"), &plan(&partitions).to_string());
    debug_in(&folder, partition, commands)
}

fn debug_in(folder: &str, partition: &str, commands: &[&str]) -> (String, String) {
    let mut run = time_limited(env!("CARGO_BIN_EXE_bulkhead"));
    run.args(["run", folder, "--frames", "9", "--deterministic", "--gdb", "--gdb-port", "0"]);
    let mut run = run.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut advice = BufReader::new(run.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(advice.any(|line| line == format!("{partition}:")));
    let commands: String = commands.iter().map(|it| format!(" -ex '{it}'")).collect();
    let session = format!("{} -nx -batch {commands} 2>&1", advice.next().unwrap());
    let shown = Ran::of(time_limited("sh").args(["-c", &session])).stdout;
    (shown, String::from_utf8(run.wait_with_output().unwrap().stdout).unwrap())
}

#[track_caller]
fn assert_in_order(text: &str, parts: &[&str]) {
    parts.iter().fold(text, |rest, part| {
        rest.split_once(part).unwrap_or_else(|| panic!("{part}\n{text}")).1
    });
}

#[test]
fn gdb_stops_at_the_faulting_instruction_and_lists_the_processes() {
    let (shown, console) =
        debug("crash", &["continue", "info processes", "print/x $pc", "continue"]);
    let stop = "Process \"worker\" of crash faults at this instruction";
    let others = "Process \"bystander\": waiting";
    assert_in_order(
        &shown,
        &[
            stop,
            "Process \"main\": dormant",
            others,
            " patient ()",
            "Process \"worker\": running",
            " clear (",
            " crash ()",
        ],
    );
    let pc = shown.split_once("$1 = ").unwrap().1.lines().next().unwrap();
    let fault = format!("fault in crash: MEMORY_VIOLATION, address 0x1000, pc {pc}:");
    assert_in_order(&console, &[&fault, "halted after 9 frames"]);
}

#[test]
fn gdb_stops_at_a_missed_deadline() {
    let (shown, console) =
        debug("late", &["enter-partition", "continue", "info processes", "continue"]);
    let stop = "Process \"attitude_loop\" of late has missed its deadline";
    assert_in_order(&shown, &[stop, "Process \"attitude_loop\": ", " late ()"]);
    assert_eq!(console.matches("fault in late: DEADLINE_MISSED").count(), 1, "{console}");
}

#[test]
fn a_failed_call_says_why_only_when_asked() {
    let plan = plan(&[("mistaken", ""), ("drain", "")]).queue_of(
        8,
        "mistaken.out",
        "drain.in",
        4,
        "overwrite",
    );
    let folder = system("mistaken", &plan.to_string());
    let test = |flags: &[&str]| {
        bulkhead(&[&["test", &folder, "--frames", "2"], flags].concat()).succeeded()
    };
    assert!(!test(&[]).contains("[mistaken]"));
    let reasons = [
        "CREATE_QUEUING_PORT of \"outt\" returns INVALID_CONFIG: ",
        "its ports are \"out\"\n",
        "messages of 5 bytes, and system.toml says 4\n",
        "9 messages, and system.toml says 8\n",
        "a Destination port, and system.toml makes it a Source\n",
        "the discipline is neither FIFO nor PRIORITY\n",
        "CREATE_SEMAPHORE of \"s\" returns INVALID_PARAM: ",
        "CREATE_BUFFER of \"b\" returns INVALID_CONFIG: it needs 4096000 bytes",
        "CREATE_EVENT of \"e\" returns NO_ACTION: one of that name exists already\n",
        "its period, 15000000 ns, is not a multiple of the partition's, 10000000 ns\n",
        "START returns INVALID_PARAM: no process has the id 77\n",
    ];
    assert_in_order(&test(&["--explain"]), &reasons);
}

const PANICKY: &str = "#![no_std]
#![no_main]
use core::hint::black_box;
bulkhead_sdk::entry!(main);
#[inline(never)] fn pick(bytes: &[u8], index: usize) -> u8 { bytes[index] }
#[inline(never)] fn large() -> u8 { black_box(pick(black_box(&[black_box(1); 40_000]), black_box(50_000))) }
fn main() { black_box(large()); }
";

#[test]
fn a_panic_in_rust_is_followed_through_a_large_frame() {
    let plan =
        Plan::new(1, 10 * MS).partition("p", ".", "memory = '1MiB'").window(0, "p", 0, 10 * MS);
    let folder = system("panicky", &plan.to_string());
    let manifest = "package = { name = 'panicky', edition = '2024' }\nworkspace = {}\n\
                    bin = [{ name = 'panicky', path = 'main.rs' }]\ndependencies.bulkhead-sdk = '*'";
    fs::write(format!("{folder}/Cargo.toml"), manifest).unwrap();
    fs::write(format!("{folder}/main.rs"), PANICKY).unwrap();
    let ran = bulkhead(&["test", &folder, "--frames", "1"]);
    assert_eq!(ran.status, 1, "{}", ran.stderr);
    let calls = [
        "process \"main\"",
        "::pick at ",
        "main.rs:5",
        "::large at ",
        "main.rs:6",
        "::main at ",
        "main.rs:7",
    ];
    assert_in_order(&backtraces(&ran.stdout, "p")[0].join("\n"), &calls);
    // The first stop is in the kernel, as it returns from printing the panic's message.
    let commands = [
        "tbreak panicky::pick",
        "continue",
        "enter-partition",
        "info processes",
        "continue",
        "backtrace",
        "kill",
    ];
    let (shown, _) = debug_in(&folder, "p", &commands);
    let calls = ["main.rs:5", "main.rs:6", "main.rs:7"];
    assert_in_order(
        &shown,
        &[&["Process \"main\": ready"], &calls[..], &["raises an error"], &calls].concat(),
    );
}
