//! `bulkhead verify MODEL.pic`

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Command;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use crate::{bulkhead, command, scratch};

const CASE_STUDY: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/models/case_study.pic");

const LEAK: &str = "ENUM Level = Low | High
VAR h: 0..1
VAR l: 0..1
DOMAINS Level
POLICY Low ↝ High
VIEW Low: l
EVENT Tell DOMAIN High THEN
  l := 1
END
SYSTEM { Tell }
";

fn model(name: &str, contents: impl AsRef<[u8]>) -> String {
    let path = scratch(name).join("my model.pic");
    fs::write(&path, contents).unwrap();
    path.to_str().unwrap().into()
}

#[test]
fn a_proof_has_a_line_for_each_condition_and_names_its_theorem() {
    for solver in ["z3", "cvc5"] {
        let ran = bulkhead(&["verify", CASE_STUDY, "--solver", solver]);
        assert_eq!((ran.status, &*ran.stderr), (0, ""));
        for rule in ["Par", "LRE", "SCE (atomic)", "Enabledness"] {
            let is_it = |line: &str| line.starts_with("Schedule ") && line.contains(rule);
            assert!(ran.stdout.lines().any(|it| is_it(it) && it.contains("proved")), "{rule}");
        }
        assert!(ran.stdout.contains("\nProved: whatever programs"), "{}", ran.stdout);
        assert!(ran.stdout.contains("\nProved: noninfluence"), "{}", ran.stdout);
    }
}

#[test]
fn a_leak_is_told_with_its_rule_line_and_values_however_the_file_was_saved() {
    let windows = format!("\u{feff}{}", LEAK.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for contents in [LEAK.as_bytes(), windows.as_bytes(), &utf16] {
        let ran = bulkhead(&["verify", &model("verify a leak", contents)]);
        assert_eq!(ran.status, 1);
        for part in ["my model.pic:8:3: error: LRE fails for `Tell`", "observer = Low", "l = 0"] {
            assert!(ran.stdout.contains(part), "{part} in {}", ran.stdout);
        }
    }
}

#[test]
fn json_has_the_verdict_and_the_values() {
    let json = |path: &str| -> Value {
        serde_json::from_str(&bulkhead(&["verify", path, "--json"]).stdout).unwrap()
    };
    let proved = json(CASE_STUDY);
    assert_eq!([&proved["verdict"], &proved["theorem"]], ["proved", "noninfluence"]);
    assert_eq!(proved["properties"][0], "program_noninfluence");
    let refuted = json(&model("verify as json", LEAK));
    let failure = &refuted["failures"][0];
    assert_eq!(
        [&refuted["verdict"], &failure["rule"], &failure["event"]],
        ["refuted", "LRE", "Tell"]
    );
    assert_eq!(
        [&failure["line"], &failure["claim_line"], &failure["values"]["after"]["l"]],
        [8, 6, 1]
    );
    assert_eq!(failure["premise"], "LRE.step");
    assert_eq!(failure["values"]["domains"], json!({"acting": "High", "observer": "Low"}));
    assert!(json(&model("verify as json", "VAR x")).to_string().contains("expected"));
}

#[test]
fn contradictory_axioms_are_not_a_proof() {
    let path = model("verify nothing", format!("CONST n: int AXIOM n < n\n{LEAK}"));
    let ran = bulkhead(&["verify", &path]);
    assert_eq!(ran.status, 1);
    assert!(ran.stdout.contains("the axioms are contradictory"), "{}", ran.stdout);
}

#[test]
fn bad_input_exits_with_2() {
    let ran = bulkhead(&["verify", &model("verify a slip", LEAK.replace("l := 1", "l := true"))]);
    assert_eq!(ran.status, 2);
    assert!(ran.stderr.contains("my model.pic:8:8: error: expected"), "{}", ran.stderr);
    assert_eq!(bulkhead(&["verify", "no such.pic"]).status, 2);
    for option in ["--timeout=0", "--timeout=-1", "--timeout=inf", "--solver=yices"] {
        assert_eq!(bulkhead(&["verify", CASE_STUDY, option]).status, 2, "{option}");
    }
    assert_eq!(bulkhead(&["verify", CASE_STUDY, "--emit-smt", CASE_STUDY]).status, 2);
}

#[test]
fn a_solver_that_is_missing_or_ends_exits_with_3() {
    let folder = scratch("verify with no solver");
    let verify = || command().args(["verify", CASE_STUDY]).env("PATH", &folder).output().unwrap();
    let missing = verify();
    assert_eq!(missing.status.code(), Some(3));
    assert!(String::from_utf8_lossy(&missing.stderr).contains("z3"));
    symlink("/bin/true", folder.join("z3")).unwrap();
    let ended = verify();
    assert_eq!(ended.status.code(), Some(3));
    assert!(String::from_utf8_lossy(&ended.stdout).contains("z3 ended with no answer"));
}

#[test]
fn a_killed_command_takes_its_solver_with_it() {
    // The solver is a wrapper whose child reads nothing, as a busy solver does. Both hold a pipe
    // open, so it ends only once they are gone.
    let folder = scratch("verify and be killed");
    let pipe = folder.join("z3.pipe");
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let solver = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/busy_solver.sh");
    symlink(solver, folder.join("z3")).unwrap();
    let mut verify = command().args(["verify", CASE_STUDY]).env("PATH", &folder).spawn().unwrap();

    let (said, heard) = mpsc::channel();
    thread::spawn(move || {
        BufReader::new(File::open(pipe).unwrap()).lines().try_for_each(|it| said.send(it.unwrap()))
    });
    let started = heard.recv_timeout(Duration::from_secs(60));
    verify.kill().unwrap();
    verify.wait().unwrap();
    assert_eq!(started.as_deref(), Ok("busy"));
    assert_eq!(heard.recv_timeout(Duration::from_secs(30)), Err(RecvTimeoutError::Disconnected));
}

#[test]
fn emitted_queries_replace_earlier_ones_and_nothing_else() {
    let folder = scratch("verify and emit").join("new/queries");
    let emit = |model| bulkhead(&["verify", model, "--emit-smt", folder.to_str().unwrap()]).status;
    let names = |folder: &Path| {
        let mut names: Vec<_> =
            fs::read_dir(folder).unwrap().map(|it| it.unwrap().file_name()).collect();
        names.sort();
        names
    };
    assert_eq!(emit(CASE_STUDY), 0);
    assert!(names(&folder).len() > 5);
    fs::write(folder.join("0002-mine.smt2"), "(check-sat)").unwrap();
    let leak = model("verify and emit a leak", LEAK);
    assert_eq!(emit(&leak), 1);
    assert_eq!(names(&folder), ["0001-Tell-LRE.smt2", "0002-mine.smt2"]);
    let query = folder.join("0001-Tell-LRE.smt2");
    let rechecked = std::process::Command::new("cvc5").arg(&query).output().unwrap();
    assert_eq!(rechecked.stdout, b"sat\n");
    fs::write(&query, "mine").unwrap();
    assert_eq!((emit(&leak), fs::read_to_string(&query).unwrap()), (2, "mine".into()));
}
