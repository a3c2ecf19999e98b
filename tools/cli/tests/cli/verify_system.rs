//! `verify SYSTEM`, and the proof that `build`, `run` and `flash` insist on.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use bulkhead_abi::service::Service;
use serde_json::{Value, json};

use crate::{Ran, TWO_PARTITIONS, bulkhead, command, scratch, system};

const BYPASS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/bypass");

fn bypass_text() -> String {
    fs::read_to_string(format!("{BYPASS}/system.toml")).unwrap()
}

fn line_of(text: &str, start: &str) -> usize {
    1 + text.lines().position(|line| line.starts_with(start)).unwrap()
}

#[track_caller]
fn assert_says(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "no `{phrase}` in:\n{text}");
    }
}

#[test]
fn a_proof_has_a_line_for_each_event_and_condition_and_can_be_rechecked() {
    let folder = system("derived", TWO_PARTITIONS.split("[policy]").next().unwrap());
    let queries = format!("{folder}/queries");
    let text = bulkhead(&["verify", &folder, "--emit-smt", &queries]).succeeded();
    for service in Service::ALL.map(Service::name) {
        for condition in ["rely-guarantee", "LRE", "SCE", "Enabledness"] {
            let start = format!("{service} {condition}");
            let is_it = |line: &str| {
                let words = line.split_whitespace().collect::<Vec<_>>().join(" ");
                words.starts_with(&start) && words.ends_with("proved")
            };
            assert!(text.lines().any(is_it), "no `{start}` in:\n{text}");
        }
    }
    assert_says(&text, &[" OC ", "derived from the channels", "\nProved: noninterference_r"]);
    assert_says(
        &text,
        &[
            "(integrity)",
            "own_memory_only",
            "program_noninfluence",
            "\nIntegrity is proved: no event",
        ],
    );

    let mut files = fs::read_dir(&queries).unwrap().map(|entry| entry.unwrap().path());
    let query = files.find(|it| it.to_string_lossy().contains("Write_Sampling_Message-SCE"));
    let answer = Ran::of(crate::time_limited("z3").arg(query.unwrap())).succeeded();
    assert_eq!(answer.trim(), "unsat");
}

#[test]
fn the_bypass_is_refused_at_its_line_and_allowing_it_breaks_the_isolation() {
    let text = bypass_text();
    let refused = bulkhead(&["verify", BYPASS]);
    assert_eq!(refused.status, 1);
    let place = format!("system.toml:{}:", line_of(&text, "# The bypass") + 1);
    let rule = format!("the rule at line {}", line_of(&text, "isolate"));
    assert_says(&refused.stdout, &[&place, "Write_Sampling_Message breaks LRE", &rule]);
    assert_says(&refused.stdout, &["from `red` to `black`", "red.debug -> black.debug"]);
    assert_says(&refused.stdout, &["only through crypto  refuted", "Not secure"]);

    let allowed = text.replace("allow = [", "allow = [\"red -> black\", ");
    let refused = bulkhead(&["verify", &system("allowed", &allowed)]);
    assert_eq!(refused.status, 1);
    let place = format!("system.toml:{}:", line_of(&text, "isolate"));
    assert_says(&refused.stdout, &[&place, "only through crypto", "red.debug -> black.debug"]);
}

#[test]
fn the_mended_bypass_runs_and_black_sees_only_ciphertext() {
    let folder = system("mended", bypass_text().split("# The bypass").next().unwrap());
    for file in ["red.c", "crypto.c", "black.c", "link.h"] {
        fs::copy(Path::new(BYPASS).join(file), Path::new(&folder).join(file)).unwrap();
    }
    let ran = bulkhead(&["run", &folder, "--frames", "4", "--deterministic"]);
    assert_says(&ran.stderr, &["Proved: "]);
    assert_says(
        &ran.succeeded(),
        &["[red] meet at 137", "[black] packet 2: cefef16e70f361dbeb9155e9e8c742c9"],
    );
}

#[test]
fn the_solvers_part_is_remembered_and_the_systems_is_not() {
    let build = |name, text: &str| bulkhead(&["build", &system(name, text)]);
    // Its programs are missing, which is found only after the proof.
    let [first, second] = ["first", "second"].map(|name| build(name, TWO_PARTITIONS));
    assert_eq!((first.status, second.status), (2, 2));
    assert!(second.stderr.starts_with("Proved: "), "{}", second.stderr);
    assert_eq!(build("third", &TWO_PARTITIONS.replace("\"sensor -> control\"", "")).status, 1);
}

#[test]
fn a_blocking_queue_gets_both_cures_and_a_schedule_switch_its_star() {
    let queue = "mode = \"queuing\"\nmax_messages = 2\nwhen_full = \"block\"";
    let text = TWO_PARTITIONS
        .replace("mode = \"sampling\"", queue)
        .replace("name = \"control\"", "name = \"control\"\nmay_set_schedule = true");
    let ran = bulkhead(&["verify", &system("blocking", &text), "--json", "--solver", "cvc5"]);
    let result: Value = serde_json::from_str(&ran.stdout).unwrap();
    assert_eq!((ran.status, &result["verdict"]), (1, &json!("refuted")));
    let [switch, queue] = &result["leaks"].as_array().unwrap()[..] else { panic!("{result}") };
    assert_eq!(switch["events"], json!(["Set_Module_Schedule"]));
    assert_says(switch["hint"].as_str().unwrap(), &["\"control -> *\""]);
    assert_eq!(queue["events"], json!(["Receive_Queuing_Message", "Clear_Queuing_Port"]));
    assert_eq!(
        [&queue["from"], &queue["to"], &queue["channel"]],
        ["control", "sensor", "sensor.attitude"]
    );
    assert_eq!(queue["line"], line_of(&text, "[[channel]]"));
    assert_says(queue["hint"].as_str().unwrap(), &["\"overwrite\"", "\"control -> sensor\""]);
}

#[test]
fn nothing_is_built_from_a_system_that_is_not_proved() {
    let output = scratch("unproved").join("out.img");
    let path = output.to_str().unwrap();
    for rest in [&["build", "-o", path][..], &["run", "--frames", "1"], &["flash", "--to", path]] {
        let ran = bulkhead(&[&[rest[0], BYPASS], &rest[1..]].concat());
        assert_eq!((ran.status, ran.stdout.as_str(), output.exists()), (1, "", false));
        assert_says(&ran.stderr, &["red.debug -> black.debug", "Not secure"]);
    }
}

#[test]
fn a_missing_or_failing_solver_exits_3_and_is_not_remembered_as_a_proof() {
    let folder = system("no solver", TWO_PARTITIONS);
    let with_only_this_folder = |name: &str| {
        Ran::of(command().args([name, &folder]).env("PATH", &folder).env("BULKHEAD_CACHE", &folder))
    };
    let missing = with_only_this_folder("verify");
    assert_eq!(missing.status, 3);
    assert_says(&missing.stderr, &["z3"]);

    let solver = Path::new(&folder).join("z3");
    fs::write(&solver, "#!/bin/sh\necho Z3 version 0.0.1\n").unwrap();
    fs::set_permissions(&solver, fs::Permissions::from_mode(0o755)).unwrap();
    for name in ["verify", "build"] {
        let failed = with_only_this_folder(name);
        assert_eq!(failed.status, 3);
        assert_says(
            &(failed.stdout + &failed.stderr),
            &["Not proved: the solver could not decide"],
        );
    }
    assert!(!Path::new(&folder).join("proofs").exists());
}

#[test]
fn a_mistake_in_the_file_exits_2_and_is_json_when_asked() {
    let ran = bulkhead(&["verify", &system("mistake", "cores = 9"), "--json"]);
    let result: Value = serde_json::from_str(&ran.stdout).unwrap();
    assert_eq!((ran.status, &result["valid"]), (2, &json!(false)));
}

/// What `verify` prints on a terminal, which `script` provides.
fn on_a_terminal(folder: &str, flags: &str) -> Ran {
    let mut script = crate::time_limited("script");
    script.args(["-qec", &format!("\"$PROGRAM\" verify . {flags}"), "/dev/null"]);
    script.env("PROGRAM", env!("CARGO_BIN_EXE_bulkhead")).env("NO_COLOR", "1");
    Ran::of(script.current_dir(folder))
}

#[test]
fn a_terminal_gets_a_few_plain_lines_unless_it_asks_for_more() {
    let proved = on_a_terminal(&system("terminal", TWO_PARTITIONS), "").succeeded();
    assert_says(&proved, &["flows only as the policy allows", "another partition's memory"]);
    assert!(proved.lines().count() < 8 && !proved.contains("LRE"), "{proved}");

    let refused = on_a_terminal(BYPASS, "");
    assert_says(&refused.stdout, &["error: `red` can send data to `black`", "Not secure"]);
    assert!(refused.status == 1 && refused.stdout.lines().count() < 12, "{}", refused.stdout);
    let verbose = on_a_terminal(BYPASS, "--verbose").stdout;
    assert_says(&verbose, &["(constraint)", "breaks LRE: information flows from `red`"]);
}

#[test]
fn routes_that_the_configuration_opens_on_any_board_that_it_fits_are_named() {
    let text = TWO_PARTITIONS
        .replace("core = 1", "core = 0")
        .replace("program = \"sensor\"", "devices = [\"gpio\"]\ncycle_counter = true");
    let folder = system("open routes", &text);
    let result = bulkhead(&["verify", &folder, "--json"]).succeeded();
    let result: Value = serde_json::from_str(&result).unwrap();
    assert_eq!([&result["verdict"], &result["integrity"]["status"]], ["proved"; 2]);
    let [counter, gpio] = &result["open_routes"].as_array().unwrap()[..] else {
        panic!("{result}")
    };
    assert_eq!([&counter["means"], &gpio["device"]], ["cycle_counter", "gpio"]);
    for route in [counter, gpio] {
        assert_eq!([&route["from"], &route["to"]], [&json!(["control"]), &json!(["sensor"])]);
        assert_eq!(route["against_policy"], true);
    }

    let routes = ["from `control` to `sensor` through the device `gpio` on rpi4", "cycle counter"];
    assert_says(&bulkhead(&["build", &folder, "--board", "rpi4"]).stderr, &routes);
    let page = format!("{folder}/page.html");
    assert_says(&bulkhead(&["report", &folder, "-o", &page]).succeeded(), &routes);
    let page = fs::read_to_string(page).unwrap();
    assert_says(&page, &[routes[0], "2 routes outside the proof", "Integrity proved"]);
}
