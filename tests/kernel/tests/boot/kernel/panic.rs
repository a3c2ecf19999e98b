//! A failure of the kernel itself. It has no hook for that, so these tests damage an image's tables.

use std::io::{BufRead, BufReader, Write};
use std::mem::offset_of;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Instant;

use bulkhead_abi::tables::{BootTable, ImageHeader, Partition, Port};
use bulkhead_qemu::{Ending, Symbols};
use bulkhead_test_kit::{Built, Plan, TIMEOUT, TOOLCHAIN, boards, every_board};
use object::{Object, ObjectSymbol};

use super::MS;

/// Core 2 fails. Of the others, one computes, one waits and one has nothing to do.
fn plan() -> Plan {
    Plan::new(4, MS)
        .partition("caller", "bare/late_call.c", "")
        .partition("spin", "bare/predecessor.c", "")
        .partition("ticker", "bare/ticker.c", "")
        .loopbacks("caller", 8)
        .window(2, "caller", 0, MS)
        .window(0, "spin", 0, MS)
        .window(1, "ticker", 0, MS)
}

/// Follows the address at each offset in turn, from the image's header, to a place in the image.
fn follow(built: &Built, offsets: &[usize]) -> usize {
    offsets.iter().fold(0, |at, offset| {
        let address = u64::from_le_bytes(*built.image[at + offset..].first_chunk().unwrap());
        (address - built.machine.board.load_address) as usize
    })
}

const TO_FIRST_PARTITION: [usize; 2] =
    [offset_of!(ImageHeader, boot_table), offset_of!(BootTable, partitions)];

/// Each core's program counter, from QEMU's monitor.
fn program_counters(monitor: &mut BufReader<UnixStream>) -> Vec<u64> {
    monitor.get_mut().write_all(b"info registers -a\n").unwrap();
    let counters = monitor.lines().filter_map(|line| {
        u64::from_str_radix(line.unwrap().strip_prefix(" PC=")?.split(' ').next()?, 16).ok()
    });
    counters.take(4).collect()
}

/// The kernel's last line. It sends the caller's before it.
fn panic_line(built: Built, kernel: &Symbols) -> String {
    let lines = lines_until_parked(built, kernel);
    let [last_words, panic] = &lines[..] else { panic!("{lines:#?}") };
    assert_eq!(last_words, "[caller] last words");
    panic.clone()
}

/// Returns once every core has come to rest in `park`.
fn lines_until_parked(mut built: Built, kernel: &Symbols) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    let socket = folder.path().join("monitor");
    let chardev = format!("socket,id=test,server=on,wait=off,path={}", socket.display());
    built.machine.extra_arguments = ["-chardev", &chardev, "-mon", "test"].map(Into::into).into();
    let mut console = built.machine.start(&built.image).unwrap();
    let is_news = |line: &String| !line.starts_with("[ticker]") && !line.contains("overruns");
    let lines: Vec<_> = console.by_ref().filter(is_news).skip(2).collect();

    let monitor = UnixStream::connect(socket).unwrap();
    monitor.set_read_timeout(Some(TIMEOUT)).unwrap();
    let (mut monitor, start) = (BufReader::new(monitor), Instant::now());
    let is_parked = |&address: &u64| {
        let place = kernel.describe(address, |file| file.ends_with("stop.rs"));
        place.is_some_and(|place| place.contains("::park at "))
    };
    while program_counters(&mut monitor).iter().filter(|it| is_parked(it)).count() < 4 {
        assert!(start.elapsed() < TIMEOUT, "a core runs on");
    }
    assert_eq!(console.finish(), Ending::Panicked);
    lines
}

#[test]
fn a_panic_names_its_source_line_and_halts_every_core() {
    for board in every_board() {
        let mut built = plan().build(board).in_real_time();
        let count = follow(&built, &TO_FIRST_PARTITION) + offset_of!(Partition, interrupt_count);
        built.image[count] = 0xFF;
        let kernel = TOOLCHAIN.kernel(board, &[]).unwrap().bytes;
        let line = panic_line(built, &Symbols::of(&kernel).unwrap());
        let place = line.strip_prefix("[kernel] panic on core 2: ").expect(&line);
        let (file, number) = place.split_once(':').unwrap();
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(file);
        let source = std::fs::read_to_string(source).expect(&line);
        let code = source.lines().nth(number.parse::<usize>().unwrap() - 1).unwrap();
        assert!(code.contains("interrupt_count"), "{line}");
    }
}

#[test]
fn an_exception_in_the_kernel_names_its_address_and_halts_every_core() {
    for board in every_board() {
        let mut built = plan().build(board);
        let to_port = [&TO_FIRST_PARTITION[..], &[offset_of!(Partition, ports)]].concat();
        let channel = follow(&built, &to_port) + offset_of!(Port, channel);
        built.image[channel..][..8].copy_from_slice(&0xDEAD_0000_u64.to_le_bytes());
        let kernel = TOOLCHAIN.kernel(board, &[]).unwrap().bytes;
        let kernel = Symbols::of(&kernel).unwrap();
        let line = panic_line(built, &kernel);
        assert!(line.starts_with("[kernel] panic on core 2: exception 0x96"), "{line}");
        let (_, pc) = line.split_once(", address 0xdead0000, pc 0x").expect(&line);
        let is_event = |file: &str| file.ends_with("events/sampling.rs");
        let place = kernel.describe(u64::from_str_radix(pc, 16).unwrap(), is_event).unwrap();
        assert!(place.contains("write_sampling_message"), "{place}");
    }
}

#[test]
fn an_exception_in_the_switch_to_a_guest_halts_every_core() {
    for board in boards() {
        let plan = Plan::new(4, MS)
            .partition("a", "bare/guest_twice.c", super::guests::GUEST)
            .partition("spin", "bare/predecessor.c", "")
            .window(2, "a", 0, MS)
            .window(0, "spin", 0, MS);
        let kernel = TOOLCHAIN.kernel(board, &["guests"]).unwrap().bytes;
        let elf = object::File::parse(&*kernel).unwrap();
        let entry = elf.symbol_by_name("enter_guest").unwrap().address();
        let mut built = plan.build(board).in_real_time();
        // An undefined instruction.
        built.image[(entry - board.load_address) as usize..][..4].fill(0);
        let lines = lines_until_parked(built, &Symbols::of(&kernel).unwrap());
        let panic = format!("[kernel] panic on core 2: exception 0x2000000 at EL2, pc {entry:#x}");
        assert_eq!(lines, [panic]);
    }
}
