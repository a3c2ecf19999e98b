//! Small programs for QEMU's `virt`.

use std::path::{Path, PathBuf};
use std::process::Command;

use bulkhead_boards::{Board, VIRT, VIRT_GICV3};
use bulkhead_qemu::{Machine, Serial};
use bulkhead_test_kit::{Built, MS, Plan, TIMEOUT, TOOLCHAIN, boards, every_board};

use crate::{PROGRAMS, SCRATCH, example, succeed, with_monitors};

const FLAGS: &str = "--specs=picolibc.specs -O2 -Wall -Werror -mno-outline-atomics -fno-pie -static \
    -no-pie -fno-stack-protector -U_FORTIFY_SOURCE -nostartfiles -Wl,--build-id=none";
pub const EDU: &str = "name = 'edu'; pcie = { slot = 1, id = '1234:11e8', bars = { 0 = '1MiB' } }";

fn compiled(name: &str, flags: &[&str]) -> PathBuf {
    let output = Path::new(SCRATCH).join(format!("guest-{name}{}", flags.concat()));
    let mut gcc = Command::new(&TOOLCHAIN.c_compiler().unwrap().path);
    gcc.current_dir(PROGRAMS).args(FLAGS.split(' ')).args(flags).args(["start.S", name]);
    succeed(gcc.arg("-T").arg(example("freertos/link.ld")).arg("-o").arg(&output));
    output
}

fn guest(plan: Plan, kernel: &Path, keys: &str) -> Plan {
    let guest = format!("memory = '2MiB'; guest.kernel = {kernel:?}");
    plan.partition("guest", "", &guest).partition_keys("guest", keys)
}

#[test]
fn a_program_for_virt_prints_what_it_does_on_the_bare_machine() {
    let raw = compiled("tour.c", &[]);
    succeed(Command::new("aarch64-linux-gnu-objcopy").arg("-Obinary").arg(&raw));
    let mut machine =
        Machine { deterministic: true, timeout: Some(TIMEOUT), ..Machine::new(&VIRT, 2) };
    machine.extra_arguments = ["-machine", "virtualization=off"].map(Into::into).into();
    let wanted: Vec<_> = machine.start(&std::fs::read(&raw).unwrap()).unwrap().collect();
    assert_eq!(wanted.last().unwrap(), "done", "{wanted:#?}");

    // On two cores at once, and taking turns on one.
    let on_cores = |cores: usize| {
        let plan = guest(Plan::new(cores, 3 * MS), &raw, "").window(0, "guest", 0, MS);
        plan.vcpu_window(cores - 1, "guest", 1, if cores == 1 { MS } else { MS / 2 }, MS)
    };
    for board in every_board() {
        for plan in [on_cores(2), on_cores(1)] {
            let run = Built::new(with_monitors(&plan), board).run(80);
            assert_eq!(run.of("guest"), wanted, "on {}", board.name);
        }
    }
}

#[test]
fn a_guest_has_its_ports_and_each_way_to_end_gives_it_fresh_memory() {
    let keys = "on_fault = { default = 'cold_start', application_error = 'warm_start' }";
    let mut plan = guest(Plan::new(1, 5 * MS), &compiled("ports.c", &[]), keys)
        .window(0, "guest", 0, 4 * MS)
        .table("region", "name = 'lives'; size = 4; writers = ['guest']")
        .table("region", "name = 'table'; size = 9000; contents = 'ports.c'; readers = ['guest']");
    for (kind, shared) in [("guest.", false), ("guest.shared_", true)] {
        let queue = "mode = 'queuing'; max_messages = 2; when_full = 'block'";
        for (from, to, keys) in [("write", "read", "mode = 'sampling'"), ("send", "receive", queue)]
        {
            let (from, to) = (format!("{kind}{from}"), format!("{kind}{to}"));
            plan = plan.channel(&from, &[&to], 16, &format!("{keys}; shared = {shared}"));
        }
    }
    for board in boards() {
        let run = Built::new(with_monitors(&plan), board).run(20);
        let own: Vec<_> =
            run.of("guest").into_iter().filter(|it| !it.starts_with("monitor:")).collect();
        assert_eq!(own, (0..=6).map(|life| format!("life {life}")).collect::<Vec<_>>());
        let faults: Vec<_> =
            run.of("kernel").into_iter().filter(|it| it.contains("guest")).collect();
        let wanted = [
            ("MEMORY_VIOLATION", "0x40200000"),
            ("MEMORY_VIOLATION", "0x4102000000"),
            ("MEMORY_VIOLATION", "0x9000000"),
            ("MEMORY_VIOLATION", "0x4100000000"),
            ("APPLICATION_ERROR", ""),
        ];
        assert_eq!(faults.len(), wanted.len());
        for (fault, (code, address)) in faults.iter().zip(wanted) {
            assert!(fault.contains(code) && fault.contains(address), "{fault}");
        }
    }
}

#[test]
fn a_flood_and_a_prompt_reach_the_console_whole() {
    let mut wanted: Vec<_> = (0..300).map(|n| format!("{n:0width$}", width = 1 + n % 90)).collect();
    wanted.extend(["colour, mistake".into(), String::new(), "€".repeat(341), "€".repeat(59)]);
    wanted.push("prompt> ".into());
    let kernel = compiled("console.c", &[]);
    // The second schedule has no idle time, and the kernel sends nothing while such a guest waits.
    let plan = guest(Plan::new(1, 20 * MS), &kernel, "console_buffer = '8KiB'");
    let alone = plan.clone().window(0, "guest", 0, 20 * MS);
    let crowded = plan.window(0, "guest", 0, 10 * MS).vcpu_window(0, "guest", 1, 10 * MS, 10 * MS);
    for (board, plan) in boards().into_iter().flat_map(|it| [(it, &alone), (it, &crowded)]) {
        let run = Built::new(with_monitors(plan), board).run(200);
        assert_eq!(run.of("guest"), wanted);
    }
}

pub fn second_uart(board: &Board) -> &'static str {
    board.devices.iter().find(|device| device.serial.is_some()).unwrap().name
}

#[test]
fn a_guest_owns_a_clock_and_is_typed_at() {
    let kernels = [compiled("devices.c", &[]), compiled("devices.c", &["-DHAS_CLOCK"])];
    for board in every_board() {
        let has_clock = board.device("rtc").is_some_and(|it| it.description.contains("PL031"));
        let (uart, clock) = (second_uart(board), if has_clock { ", 'rtc'" } else { "" });
        let keys = format!("devices = ['{uart}'{clock}]; guest.console = '{uart}'");
        let plan = guest(Plan::new(1, 100 * MS), &kernels[usize::from(has_clock)], &keys);
        let built = Built::new(with_monitors(&plan.window(0, "guest", 0, 10 * MS)), board);
        let typed = &b"more than any of these UARTs has room for at one time\n"[..];
        let serial = Serial::on_console("uart", typed, false).unwrap();
        let console = built.machine.start_with(&built.image, Some(serial)).unwrap();
        let wanted = [
            "alarm 1",
            "alarm 2",
            "ready",
            "MORE THAN ANY OF THESE UARTS HAS ROOM FOR AT ONE TIME",
        ];
        let wanted = &wanted[if has_clock { 0 } else { 2 }..];
        let lines = console.inspect(|line| println!("{line}"));
        let lines = lines.filter_map(|line| Some(line.strip_prefix("[uart] ")?.to_owned()));
        assert_eq!(lines.take(wanted.len()).collect::<Vec<_>>(), wanted);
    }
}

#[test]
fn a_guests_device_reaches_its_ram_and_nothing_past_it() {
    let plan = guest(Plan::new(1, 40 * MS), &compiled("dma.c", &[]), "devices = ['edu']")
        .window(0, "guest", 0, MS)
        .table("device", EDU);
    let run = Built::new(with_monitors(&plan), &VIRT_GICV3).run(12);
    assert_eq!(
        run.of("guest"),
        ["id 11e81234, size 100000, next slot ffffffff", "through the device"]
    );
    assert!(run.of("kernel")[2].starts_with("fault in guest: HARDWARE_FAULT, address 0x40200000"));
}

#[test]
fn debians_u_boot_finds_its_memory_and_reads_its_settings() {
    let u_boot = Path::new("/usr/lib/u-boot/qemu_arm64/u-boot.bin");
    let plan =
        guest(Plan::new(1, 200 * MS), u_boot, "memory = '128MiB'").window(0, "guest", 0, 5 * MS);
    let run = Built::new(with_monitors(&plan), &VIRT).run_until(|line| line.contains("Net:"));
    assert!(run.of("guest").contains(&"DRAM:  128 MiB"));
}
