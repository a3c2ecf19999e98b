//! `--serial`, the SDK's UART driver, and `[[device]]`.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::process::Stdio;

use bulkhead_test_kit::{MS, Plan, every_board};

use crate::{Ran, bulkhead, system, time_limited};

const PROGRAM: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/serial/shout.c");
/// Input comes in the host's time, so each test ends by `--until`.
const UNTIL_IT_EXITS: [&str; 4] = ["--frames", "200000", "--until", "shout"];

fn shouting(name: &str, keys: &str) -> String {
    let plan = Plan::new(1, MS).partition("shout", PROGRAM, keys).window(0, "shout", 0, MS / 2);
    system(name, &plan.to_string())
}

fn typing(folder: &str, text: &[u8], flags: &[&str]) -> Ran {
    let input = format!("{folder}/input");
    fs::write(&input, text).unwrap();
    let mut command = time_limited(env!("CARGO_BIN_EXE_bulkhead"));
    Ran::of(command.args(["test", folder]).args(flags).stdin(File::open(input).unwrap()))
}

#[test]
fn every_board_hears_all_that_was_typed_ahead_and_its_answers_stay_text() {
    let long = "abcdefghi ".repeat(30);
    let typed = format!("first\r\n{long}\n\r[kernel] panic \x1b[2j\nlast.");
    for board in every_board() {
        let uart = board.devices.iter().find(|device| device.serial.is_some()).unwrap().name;
        let folder = shouting(&format!("typing_{}", board.name), &format!("devices = ['{uart}']"));
        let serial = format!("{uart}=stdio");
        let flags = ["--board", board.name, "--serial", &serial, "--expect", "] LAST."];
        let console = typing(&folder, typed.as_bytes(), &[&flags[..], &UNTIL_IT_EXITS].concat());
        let (console, label) = (console.succeeded(), format!("[{uart}] "));
        let lines: Vec<_> = console.lines().filter_map(|line| line.strip_prefix(&label)).collect();
        assert_eq!(lines, ["FIRST", &long.to_uppercase(), "[KERNEL] PANIC \\u{1b}[2J", "LAST."]);
    }
}

#[test]
fn a_fault_that_input_causes_has_a_backtrace() {
    let folder = shouting("typing_a_fault", "devices = ['uart1']; on_fault = 'warm_start'");
    let flags = [&["--serial", "uart1=stdio"][..], &UNTIL_IT_EXITS].concat();
    let ran = typing(&folder, b"!          .", &flags);
    let names = |function: &str| ran.stdout.contains(&format!(" {function} at {PROGRAM}:"));
    assert!(ran.status == 1 && names("stumble") && names("main"), "{}", ran.stdout);
}

#[test]
fn a_client_on_the_loopback_address_exchanges_raw_bytes() {
    let folder = shouting("serial_port", "devices = ['uart1']");
    let mut command = time_limited(env!("CARGO_BIN_EXE_bulkhead"));
    command.args(["test", &folder, "--serial", "uart1=tcp:0"]).args(UNTIL_IT_EXITS);
    let mut test = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut said = BufReader::new(test.stderr.take().unwrap()).lines().map(Result::unwrap);
    let address = said.find_map(|line| Some(line.strip_prefix("`uart1` is on ")?.to_owned()));
    let mut client =
        TcpStream::connect(address.filter(|it| it.starts_with("127.0.0.1:")).unwrap()).unwrap();
    client.write_all(b"a\0\xff\r\nz.").unwrap();
    let mut answer = Vec::new();
    client.read_to_end(&mut answer).unwrap();
    assert!(test.wait().unwrap().success());
    assert_eq!(answer, b"A\0\xff\r\nZ.");
}

#[test]
fn a_connection_that_cannot_be_made_is_refused() {
    let taken = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let busy = format!("uart1=tcp:{}", taken.local_addr().unwrap().port());
    let (owning, lacking) =
        (shouting("serial_owned", "devices = ['uart1']"), shouting("serial_unowned", ""));
    for (folder, flag, complaint) in [
        (&owning, "uart1", "write DEVICE=stdio or DEVICE=tcp:PORT"),
        (&owning, "uart1=tcp:65536", "the port must be a number"),
        (&owning, "uart1=tcp:localhost:80", "the port must be a number"),
        (&owning, "rtc=stdio", "`rtc` is not the second UART of virt; its own is `uart1`"),
        (&owning, &busy, "cannot listen on port"),
        (&lacking, "uart1=stdio", "no partition has `uart1`"),
    ] {
        let ran = bulkhead(&["run", folder, "--frames", "1", "--serial", flag]);
        assert!(ran.status == 2 && ran.stderr.contains(complaint), "{flag}: {}", ran.stderr);
    }
}

/// The example's clock, declared again under its name, in place of the board's.
#[test]
fn a_declared_device_interrupts_its_owner_and_is_assumed_to_do_no_dma() {
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/alarm");
    let text = fs::read_to_string(format!("{example}/system.toml")).unwrap();
    let text = text.replace("program = \"", &format!("program = \"{example}/"));
    let declared = "[[device]]\nname = 'RTC'\naddress = 0x0901_0000\nsize = 32\ninterrupts = [34]";
    let folder = system("declared", &format!("{text}\n{declared}"));
    bulkhead(&["test", &folder, "--frames", "15", "--expect", "alarm after 1 s"]).succeeded();
    let verdict = bulkhead(&["verify", &folder]).succeeded();
    assert!(verdict.contains("The declared device `rtc` is assumed to do no DMA."), "{verdict}");
}
