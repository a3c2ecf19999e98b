//! `bulkhead test`

use std::fs;

use crate::troubled::plan;
use crate::{Ran, bulkhead, system, time_limited};

fn test(folder: &str, flags: &[&str]) -> Ran {
    bulkhead(&[&["test", folder, "--frames", "10"], flags].concat())
}

fn failures(ran: &Ran) -> Vec<&str> {
    ran.stdout.lines().filter_map(|line| line.strip_prefix("FAILED: ")).collect()
}

#[test]
fn nothing_that_a_partition_prints_fails_a_test() {
    let partitions = [("forger", ""), ("chatter", "console_buffer = '4KiB'")];
    let folder = system("forging", &plan(&partitions).to_string());
    let junit = format!("{folder}/results.xml");
    let console = test(&folder, &["--expect", "<&\"", "--junit", &junit]).succeeded();
    assert!(console.contains("[kernel] console lost "), "{console}");
    assert!(
        console.ends_with("[kernel] halted after 10 frames\nPassed all 4 checks\n"),
        "{console}"
    );
    let xml = fs::read_to_string(junit).unwrap();
    let document = roxmltree::Document::parse(&xml).unwrap();
    let named = |tag| document.descendants().filter(move |it| it.has_tag_name(tag));
    assert_eq!((named("testcase").count(), named("failure").count()), (4, 0));
    assert_eq!(
        named("testcase").next_back().unwrap().attribute("name"),
        Some("the console shows \"<&\"\"")
    );
}

#[test]
fn each_kind_of_failure_is_reported_even_if_the_console_loses_its_line() {
    let hider = ("hider", "on_fault = 'warm_start'; console_buffer = '16KiB'");
    let folder =
        system("failing", &plan(&[("exit", ""), hider, ("drain", ""), ("late", "")]).to_string());
    let junit = format!("{folder}/results.xml");
    let ran = test(&folder, &["--expect", "never", "--until", "drain", "--junit", &junit]);
    assert!(
        ran.status == 1 && ran.stdout.contains("[exit] exited with status -42\n"),
        "{}",
        ran.stdout
    );
    assert!(!ran.stdout.contains("[kernel] fault in hider"), "{}", ran.stdout);
    let expected = [
        "exit exited with status -42",
        "fault in hider (in clear at ",
        "fault in late: DEADLINE_MISSED",
        "no console line contains \"never\"",
        "drain did not exit within 10 frames",
    ];
    assert_eq!(failures(&ran).len(), expected.len(), "{}", ran.stdout);
    assert!(
        failures(&ran).iter().zip(expected).all(|(it, start)| it.starts_with(start)),
        "{}",
        ran.stdout
    );
    let xml = fs::read_to_string(junit).unwrap();
    let document = roxmltree::Document::parse(&xml).unwrap();
    let messages: Vec<_> =
        document.descendants().filter_map(|it| it.attribute("message")).collect();
    assert_eq!(messages, failures(&ran));
}

#[test]
fn until_ends_the_test_at_the_exit_and_before_what_follows_it() {
    let folder = system("until", &plan(&[("finish", ""), ("crash_later", "")]).to_string());
    let console = test(&folder, &["--until", "finish"]).succeeded();
    assert!(console.ends_with("[finish] finished\nPassed all 4 checks\n"), "{console}");
    assert_eq!(test(&folder, &[]).status, 1);
    let ran = test(&folder, &["--until", "finnish"]);
    assert!(
        ran.status == 2 && ran.stderr.contains("there are finish, crash_later"),
        "{}",
        ran.stderr
    );
}

#[test]
fn the_satellite_sends_pictures_obeys_commands_and_restarts_its_hung_camera() {
    let satellite = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/satellite");
    let commands = fs::File::open(format!("{satellite}/commands.txt")).unwrap();
    let mut command = time_limited(env!("CARGO_BIN_EXE_bulkhead"));
    command.args(["test", satellite, "--serial", "uart1=stdio", "--frames", "1000"]);
    let console = Ran::of(command.args(["--until", "supervisor"]).stdin(commands)).succeeded();
    let in_order = [
        "[downlink] picture 1: 3 stars, the brightest at (481, 120); 307200 bytes sent as ",
        "[uart1] ordered",
        ": 2 stars, the brightest at (",
        "[supervisor] the camera is silent",
        "[camera] ready, at 640 by 480 pixels",
        "[supervisor]   dimmed by 50",
        "[supervisor]   waiting for the sensor, for picture ",
        "[supervisor]   started in frame ",
        "[downlink] picture 2: 3 stars",
        "[uart1] the camera is running; restarts: 1, faults: 0",
        "[uart1] log: waiting for the sensor",
    ];
    let mut lines = console.lines();
    for text in in_order {
        assert!(lines.any(|line| line.contains(text)), "no {text:?} in its place in\n{console}");
    }
    assert!(!console.contains("damaged"), "{console}");
}
