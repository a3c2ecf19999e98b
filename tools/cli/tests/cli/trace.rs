//! `bulkhead run --trace`

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

use bulkhead_abi::service::Service;
use bulkhead_boards::VIRT;
use bulkhead_config::System;
use bulkhead_qemu::{Ending, Machine};
use bulkhead_test_kit::{bare, boards};
use bulkhead_toolchain::Toolchain;
use bulkhead_trace::{AddressSpaces, Capture, Event, Trace, Twin, Verdict, ring_address, timeline};
use serde_json::Value;

use crate::{bulkhead, scratch, system, time_limited};

const FLIGHT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/flight");
const ALLOWED: &str = "The model allows the run";

/// The folder of a system whose program is linked without the SDK.
fn race() -> &'static str {
    static FOLDER: LazyLock<String> = LazyLock::new(|| {
        let folder = system("race_system", include_str!("race/system.toml"));
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/race/racer.c");
        fs::copy(bare::compiled(source.as_ref()), format!("{folder}/racer.elf")).unwrap();
        folder
    });
    &FOLDER
}

/// The names of the slices on each track, which is named as Perfetto shows it.
struct Timeline {
    tracks: BTreeMap<String, BTreeSet<String>>,
    items: Vec<Value>,
}

impl Timeline {
    /// Fails unless each track has names, and its slices nest, as Perfetto requires.
    fn parse(text: &str) -> Self {
        let mut file: Value = serde_json::from_str(text).unwrap();
        assert_eq!(file["otherData"]["bulkhead_trace"], 1);
        let Value::Array(items) = file["traceEvents"].take() else { panic!("no events") };
        let names: Vec<_> = items.iter().filter(|item| item["ph"] == "M").collect();
        let (mut tracks, mut open) = (BTreeMap::<_, BTreeSet<_>>::new(), BTreeMap::new());
        for slice in items.iter().filter(|item| item["ph"] == "X") {
            let name = |what: &str, id: &str| {
                let name = names.iter().find(|it| it["name"] == what && it[id] == slice[id]);
                name.unwrap()["args"]["name"].as_str().unwrap()
            };
            let track = format!("{}/{}", name("process_name", "pid"), name("thread_name", "tid"));
            let ns = |key: &str| (slice[key].as_f64().unwrap() * 1000.0).round() as u64;
            let (start, end) = (ns("ts"), ns("ts") + ns("dur"));
            let outer: &mut Vec<u64> = open.entry(track.clone()).or_default();
            outer.retain(|&outer_end| outer_end > start);
            assert!(outer.iter().all(|&outer_end| end <= outer_end), "{slice} overlaps another");
            outer.push(end);
            tracks.entry(track).or_default().insert(slice["name"].as_str().unwrap().to_owned());
        }
        Self { tracks, items }
    }

    fn has(&self, name: &str) -> bool {
        self.items.iter().any(|item| item["name"] == name)
    }
}

/// The file's text, from a deterministic run that the model allows.
fn traced(system: &str, board: &str, frames: &str, test: &str) -> String {
    let file = scratch(test).join("run.json");
    let options = ["--board", board, "--frames", frames, "--deterministic"];
    let ran =
        bulkhead(&[&["run", system, "--trace", file.to_str().unwrap()], &options[..]].concat());
    assert!(ran.stderr.contains(ALLOWED), "{}", ran.stderr);
    assert!(ran.succeeded().ends_with(&format!("halted after {frames} frames\n")));
    fs::read_to_string(file).unwrap()
}

#[test]
fn the_flight_example_is_a_timeline_by_core_and_partition_that_the_model_allows() {
    for board in boards() {
        let Timeline { tracks, .. } = Timeline::parse(&traced(FLIGHT, board.name, "8", "flight"));
        let names = tracks.keys().map(String::as_str).collect::<Vec<_>>().join(", ");
        let expected =
            "core 0/aircraft, core 0/display, core 0/kernel, core 1/control, core 1/kernel";
        assert_eq!(names, expected);
        for (track, slice) in [
            ("core 1/kernel", "Schedule"),
            ("core 1/control", "control"),
            ("core 0/aircraft", "Write_Sampling_Message"),
            ("core 0/display", "Receive_Queuing_Message"),
        ] {
            assert!(tracks[track].contains(slice), "{track} has no {slice}");
        }
    }
}

#[test]
fn every_service_restarts_and_schedule_switches_on_four_cores_are_allowed() {
    for board in boards() {
        let text = traced(race(), board.name, "4", "race");
        let timeline = Timeline::parse(&text);
        let others = ["Fault", "Upcall", "Wake", "Timer_Expiry", "Try_To_Start"];
        for name in Service::ALL.map(Service::name).into_iter().chain(others) {
            assert!(timeline.has(name), "the run has no {name}");
        }
        assert!(timeline.tracks.contains_key("core 0/right, virtual CPU 1"));
        if board == &VIRT {
            assert!(traced(race(), board.name, "4", "race") == text, "it does not repeat");
        }
    }
}

#[test]
fn ctrl_c_ends_a_run_of_truly_parallel_cores_and_keeps_its_trace() {
    for board in boards() {
        let file = scratch("interrupted").join("run.json");
        let mut run = time_limited(env!("CARGO_BIN_EXE_bulkhead"));
        run.args(["run", race(), "--board", board.name, "--trace"]).arg(&file);
        let mut run = run.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (mut lines, mut done) =
            (BufReader::new(run.stdout.take().unwrap()).lines(), BTreeSet::new());
        while done.len() < 4
            && let Some(line) = lines.next()
        {
            done.extend(line.ok().filter(|line| line.contains("] done ")));
        }
        Command::new("/bin/sh")
            .args(["-c", "kill -INT $0", &run.id().to_string()])
            .status()
            .unwrap();
        lines.for_each(drop);
        let output = run.wait_with_output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && stderr.contains(ALLOWED), "{stderr}");
        let timeline = Timeline::parse(&fs::read_to_string(file).unwrap());
        assert!(timeline.items.len() > 6000 && timeline.has("Receive_Queuing_Message"));
    }
}

#[test]
fn a_file_that_cannot_be_written_is_refused_before_the_run() {
    let folder = scratch("unwritable");
    let [missing, input] = [folder.join("no/run.json"), Path::new(race()).join("system.toml")];
    for (file, why) in
        [(&folder, "is a directory"), (&missing, "No such file"), (&input, "own files")]
    {
        let ran = bulkhead(&["run", race(), "--frames", "1", "--trace", file.to_str().unwrap()]);
        assert_eq!((ran.status, &*ran.stdout), (2, ""));
        assert!(ran.stderr.contains(why), "{}", ran.stderr);
    }
}

#[test]
fn an_ordinary_kernel_has_nothing_of_tracing() {
    let toolchain = Toolchain::new().unwrap();
    // As they are in the mangled name of anything in the module, inlined or not.
    let marks: [&[u8]; 2] = [b"TRACE_RING", b"kernel5trace"];
    for board in boards() {
        let [ordinary, traced] =
            [&[][..], &["trace"]].map(|it| toolchain.kernel(board, it).unwrap());
        assert_eq!(ring_address(&ordinary.bytes), None);
        let count =
            |elf: &[u8]| marks.iter().filter(|it| memchr::memmem::find(elf, it).is_some()).count();
        assert_eq!((count(&ordinary.bytes), count(&traced.bytes)), (0, marks.len()));
    }
}

/// Reads the ring only after the run, as a host that was too busy would.
fn run_and_then_capture(frames: u64, check: impl FnOnce(&System, &Twin<'_>, Trace)) {
    let (system, toolchain) = (System::load(Path::new(race())).unwrap(), Toolchain::new().unwrap());
    let build = bulkhead_build::build(&toolchain, &system, &VIRT, &["trace"]).unwrap();
    let (image, kernel) = (build.image, build.kernel.bytes);
    let machine = Machine {
        frames: Some(frames),
        deterministic: true,
        shares_memory: true,
        timeout: Some(Duration::from_secs(600)),
        ..Machine::new(&VIRT, system.cores)
    };
    let mut console = machine.start(&image).unwrap();
    let capture = Capture::new(console.memory().unwrap(), ring_address(&kernel).unwrap());
    console.by_ref().for_each(drop);
    assert_eq!(console.finish(), Ending::Halted);
    let twin = Twin::new(&system, &VIRT, AddressSpaces::of_image(&image).unwrap()).unwrap();
    check(&system, &twin, capture.finish().unwrap());
}

#[test]
fn lost_records_are_counted_and_the_run_is_not_called_allowed() {
    run_and_then_capture(6000, |system, twin, mut trace| {
        let (lost, verdict) = (trace.lost(), Verdict::on(twin, &trace).unwrap());
        assert_eq!(trace.records.len(), 1 << 17);
        assert!(matches!(verdict, Verdict::Incomplete { records: 0, lost: 1.. }), "{verdict}");
        assert!(verdict.to_string().starts_with(&format!("{lost} records were lost")));
        trace.records.truncate(100);
        let timeline = Timeline::parse(&timeline(system, &trace, None));
        let flag = timeline.items.iter().find(|item| item["name"] == "Records lost").unwrap();
        assert_eq!(flag["args"]["count"], lost);
    });
}

#[test]
fn a_real_trace_with_one_message_changed_is_refused_there() {
    run_and_then_capture(1, |system, twin, mut trace| {
        let is_receipt = |index: &usize| {
            Event::at_start_of(&trace.records[*index..]).is_some_and(|event| {
                event.service() == Some(Service::ReceiveQueuingMessage) && event.reply().code() == 0
            })
        };
        let call = (0..trace.records.len()).filter(is_receipt).nth(10).unwrap();
        let core = trace.records[call].core;
        trace.records[call + 1..].iter_mut().find(|it| it.core == core).unwrap().words[0] ^= 1;
        let Verdict::Refused(refusal) = Verdict::on(twin, &trace).unwrap() else {
            panic!("allowed")
        };
        assert_eq!((refusal.record, refusal.is_certain), (call, true), "{refusal}");
        assert!(
            Timeline::parse(&timeline(system, &trace, Some(&refusal)))
                .has("Not allowed by the model")
        );
    });
}
