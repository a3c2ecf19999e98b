//! Debian's kernel and busybox.

use std::io::Write;
use std::path::Path;
use std::process::Command;

use bulkhead_boards::Board;
use bulkhead_config::System;
use bulkhead_qemu::Serial;
use bulkhead_test_kit::{Built, MS, Plan, boards};

use crate::bare::{EDU, second_uart};
use crate::{PROGRAMS, SCRATCH, example, succeed, with_monitors};

/// Linux takes seconds to boot, so unless `BULKHEAD_BOARDS` names the boards, each test has one.
fn boards_or(usual: &str) -> Vec<&'static Board> {
    match std::env::var_os("BULKHEAD_BOARDS") {
        Some(_) => boards().into_iter().collect(),
        None => vec![Board::named(usual).unwrap()],
    }
}

#[test]
fn linux_is_crashed_and_comes_back_and_the_controller_keeps_its_timing() {
    succeed(&mut Command::new(example("linux/prepare.sh")));
    for board in boards_or("virt") {
        let file = if board.device("uart1").is_some() { "linux" } else { "linux/rpi4.toml" };
        let mut system = System::load(&example(file)).unwrap();
        // So that all four boards print to the kernel's console.
        system.partitions[2].guest.as_mut().unwrap().console = None;
        let run = Built::new(system, board).run_until(|line| line.contains("telemetry: #30,"));

        let linux = run.of("linux");
        let place = |text: &str| linux.iter().position(|line| line.contains(text)).expect(text);
        let story =
            ["boot number 1", "telemetry: #0,", "on purpose", "Kernel panic", "boot number 2"];
        assert!(story.map(place).is_sorted());
        // Only what Linux had taken from the channel when it crashed may be lost.
        let number =
            |line: &&str| line.split_once("telemetry: #")?.1.split(',').next()?.parse().ok();
        let numbers: Vec<u32> = linux.iter().filter_map(number).collect();
        assert!(numbers[..12].iter().copied().eq(0..12) && (12..=13).contains(&numbers[12]));
        assert!(numbers[12..].windows(2).all(|pair| pair[1] == pair[0] + 1), "{numbers:?}");

        // Each message covers every period since the first, and the last was sent after Linux was back.
        let mut messages = linux.iter().filter(|line| line.starts_with("telemetry"));
        assert!(messages.all(|it| it.ends_with("periods of 20000000 to 20000000 cycles")));
        assert_eq!(run.of("kernel").len(), 2, "more than its greeting");
    }
}

/// Each command, and what it must print.
const SESSION: &[(&str, &str)] = &[
    ("nproc", "3"),
    ("taskset 4 cut -d' ' -f39 /proc/self/stat", "2"),
    ("cd /sys/devices/system/cpu; echo 0 >cpu1/online; nproc; echo 1 >cpu1/online; nproc", "2 3"),
    ("printf old >write; printf new >write; take read; echo; take read", "new new"),
    // The queue holds two, so the later writes wait. Closing the port between reads loses nothing.
    (
        "for n in 1 22 333; do echo $n >send; done; for n in 1 2 3; do take receive; done",
        "1 22 333",
    ),
    ("seq 9 | while read n; do echo $n; done >send & /bin/head -n 9 receive", "1 2 3 4 5 6 7 8 9"),
    (
        "dd if=/bin/sh of=long_send bs=9000 count=1 status=none; head -c 9000 long_receive | cmp -n 9000 - /bin/sh && echo same",
        "same",
    ),
    ("(printf 12; printf 3) >notes; wc -c <notes; head -c 3 notes", "5000 123"),
    (
        "cat /proc/device-tree/region@*/label | tr -d '\\0'; echo; devmem 0x4100000000 8",
        "notes 0x31",
    ),
    ("echo 'far too long for this port' >send; echo short >send; take receive", "short"),
];

/// Linux has found `edu` and claimed its BAR.
const ON_THE_BUS: (&str, &str) = (
    "cd /sys/bus/pci/devices; ls; cd *; echo 1 >enable; cat enable; devmem $(head -c 18 resource)",
    "0000:00:01.0 1 0x010000ED",
);

#[test]
fn a_user_types_at_linux_on_three_virtual_cpus() {
    let (folder, init) = (Path::new(SCRATCH).join("linux"), Path::new(PROGRAMS).join("linux-init"));
    succeed(Command::new(example("linux/prepare.sh")).arg(&folder).arg(init));
    for board in boards_or("virt-gicv3") {
        let (uart, kernel, initrd) =
            (second_uart(board), folder.join("Image"), folder.join("initrd.cpio"));
        let edu = if board.pcie.is_some() { ", 'edu'" } else { "" };
        let keys = format!(
            "memory = '128MiB'; devices = ['{uart}'{edu}]; guest = {{ kernel = {kernel:?}, \
             initrd = {initrd:?}, console = '{uart}', command_line = 'console=ttyAMA0 quiet' }}"
        );
        let mut plan = Plan::new(2, 4 * MS)
            .partition("linux", "", &keys)
            .window(0, "linux", 0, 4 * MS)
            .vcpu_window(1, "linux", 1, 0, 2 * MS)
            .vcpu_window(1, "linux", 2, 2 * MS, 2 * MS)
            .sampling("linux.write", &["linux.read"], 16)
            .queue_of(2, "linux.send", "linux.receive", 16, "block")
            .queue("linux.long_send", "linux.long_receive", 9000, "block")
            .table("region", "name = 'notes'; size = 5000; writers = ['linux']");
        if board.pcie.is_some() {
            plan = plan.table("device", EDU);
        }
        let built = Built::new(with_monitors(&plan), board);

        let (input, mut keyboard) = std::io::pipe().unwrap();
        let serial = Serial::on_console("uart", input, false).unwrap();
        let console = built.machine.start_with(&built.image, Some(serial)).unwrap();
        let mut lines = console.inspect(|line| println!("{line}"));
        assert!(lines.any(|line| line.contains("BusyBox")));
        writeln!(keyboard, "cd /dev; take() {{ dd if=$1 bs=64 count=1 status=none; }}").unwrap();
        for (command, wanted) in SESSION.iter().chain(board.pcie.map(|_| &ON_THE_BUS)) {
            writeln!(keyboard, "echo; echo = $( {command})").unwrap();
            let answer = lines.find_map(|line| Some(line.strip_prefix("[uart] = ")?.to_owned()));
            assert_eq!(answer.as_deref(), Some(*wanted), "{command}");
        }
        writeln!(keyboard, "poweroff -f").unwrap();
        assert!(lines.any(|line| line.ends_with("reboot: Power down")));
    }
}
