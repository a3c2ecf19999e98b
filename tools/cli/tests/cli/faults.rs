//! What `run` makes of a partition's fault, and of the kernel's own.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::{env, fs};

use bulkhead_toolchain::Tool;

use crate::{Ran, bulkhead, new_system, scratch, system, time_limited};

const SYSTEM: &str = r#"name = "careless"
cores = 1
partition = [{ name = "careless", program = "careless.c" }]

[[schedule]]
name = "only"
major_frame = "10ms"
windows = [{ core = 0, partition = "careless", start = "0ms", duration = "5ms" }]
"#;

const PROGRAM: &str = "static volatile int *volatile place = (int *)0x1234;
static void poke(void) {
    *place = 1;
}
int main(void) { poke(); }
";

#[test]
fn a_fault_is_one_line_with_its_function_and_source_line_and_the_run_goes_on() {
    let folder = system("careless", SYSTEM);
    fs::write(Path::new(&folder).join("careless.c"), PROGRAM).unwrap();
    for board in bulkhead_test_kit::boards().into_iter().map(|board| board.name) {
        let run = ["run", &folder, "--board", board, "--frames", "3", "--deterministic"];
        let console = bulkhead(&run).succeeded();
        let [_, _, fault, last] = console.lines().collect::<Vec<_>>()[..] else {
            panic!("{console}")
        };
        let start = "[kernel] fault in careless: MEMORY_VIOLATION, address 0x1234, pc 0x1002";
        assert!(fault.starts_with(start) && fault.contains(": stop (in poke at "), "{fault}");
        assert!(fault.ends_with("careless.c:3)"), "{fault}");
        assert_eq!(last, "[kernel] halted after 3 frames");
    }
}

/// Runs a system with a QEMU that is also given `arguments`.
fn run_with_qemu(name: &str, board: &str, arguments: &str) -> Ran {
    let folder = scratch(name);
    let qemu = folder.join(Tool::Qemu.program());
    fs::write(&qemu, format!("#!/bin/sh\nexec \"$REAL_QEMU\" \"$@\" {arguments}\n")).unwrap();
    fs::set_permissions(&qemu, fs::Permissions::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", folder.display(), env::var("PATH").unwrap());
    let mut run = time_limited(env!("CARGO_BIN_EXE_bulkhead"));
    run.args(["run", new_system("c"), "--board", board, "--frames", "3"]).env("PATH", &path);
    Ran::of(run.env("REAL_QEMU", Tool::Qemu.find().unwrap()))
}

#[test]
fn a_qemu_that_fails_to_start_is_status_3() {
    let ran = run_with_qemu("broken_qemu", "virt", "-device no-such-device");
    assert!(ran.status == 3 && ran.stderr.contains("QEMU failed to start"), "{}", ran.stderr);
    assert!(ran.stderr.contains("no-such-device"), "{}", ran.stderr);
}

/// The board is given a counter that is too slow for the kernel's clock.
#[test]
fn a_kernel_panic_says_where_and_is_status_1() {
    for board in bulkhead_test_kit::boards().into_iter().map(|board| board.name) {
        let ran = run_with_qemu("slow_counter", board, "-global arm-cpu.cntfrq=1000");
        let last = ran.stdout.lines().last().unwrap_or_default();
        assert!(last.starts_with("[kernel] panic on core 0: kernel/src/clock.rs:"), "{last}");
        assert!(ran.status == 1 && ran.stderr.contains("the kernel panicked"), "{}", ran.stderr);
    }
}
