//! The launcher alone, on images of a few instructions.

use std::path::Path;
use std::time::Duration;

use bulkhead_boards::VIRT;
use bulkhead_qemu::{Console, Ending, Machine};

/// Generous, since it only ever ends a run that has gone wrong.
const TIMEOUT: Duration = Duration::from_secs(400);

/// Prints `text` on `virt`, then sleeps for ever.
fn printing(text: &str) -> Vec<u8> {
    let code: [u32; 8] = [
        0xD2A1_2000, //    mov  x0, #0x9000000
        0x1000_00E1, //    adr  x1, text
        0x3840_1422, // 1: ldrb w2, [x1], #1
        0x3400_0062, //    cbz  w2, 2f
        0x3900_0002, //    strb w2, [x0]
        0x17FF_FFFD, //    b    1b
        0xD503_207F, // 2: wfi
        0x17FF_FFFF, //    b    2b
    ];
    code.iter().flat_map(|word| word.to_le_bytes()).chain(text.bytes()).chain([0]).collect()
}

fn start(text: &str, timeout: Duration, extra: &[&str]) -> Console {
    let extra_arguments = extra.iter().map(Into::into).collect();
    let machine = Machine { timeout: Some(timeout), extra_arguments, ..Machine::new(&VIRT, 1) };
    machine.start(&printing(text)).unwrap()
}

/// Also checks that QEMU is gone afterwards.
fn finish(console: Console) -> Ending {
    let process = format!("/proc/{}", console.process_id());
    let ending = console.finish();
    assert!(!Path::new(&process).exists());
    ending
}

#[test]
fn only_the_kernel_s_last_line_ends_a_run() {
    for (last, ending) in [
        ("[kernel] halted after 3 frames", Ending::Halted),
        ("[kernel] panic at main.rs:1", Ending::Panicked),
    ] {
        let mut console = start(&format!("[a] {last}\r\n{last}\r\nmore\r\n"), TIMEOUT, &[]);
        assert_eq!(console.by_ref().collect::<Vec<_>>(), [&format!("[a] {last}"), last]);
        assert_eq!(finish(console), ending);
    }
}

#[test]
fn a_silent_board_times_out() {
    let mut console = start("", Duration::from_millis(200), &[]);
    assert_eq!(console.next(), None);
    assert_eq!(finish(console), Ending::TimedOut);
}

#[test]
fn qemu_s_own_complaint_is_passed_on() {
    let mut console = start("", TIMEOUT, &["-no-such-option"]);
    assert_eq!(console.next(), None);
    let Ending::Exited { successfully: false, complaints } = finish(console) else { panic!() };
    assert!(complaints.contains("-no-such-option"), "{complaints}");
}

#[test]
fn an_execution_log_is_whole_when_the_reader_stops() {
    let log = tempfile::NamedTempFile::new().unwrap();
    let arguments = ["-d", "exec,nochain", "-D", log.path().to_str().unwrap()];
    let mut console = start("abc\r\n", TIMEOUT, &arguments);
    assert_eq!(console.next().unwrap(), "abc");
    assert_eq!(finish(console), Ending::Stopped);
    let log = std::fs::read_to_string(log).unwrap();
    assert!(log.matches("/0000000040080014/").count() >= "abc\r".len(), "{log}");
}
