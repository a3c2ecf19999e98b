//! What is said to a solver, and what is made of one that does not answer.

use std::fs;
use std::io::Write;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use picore::prove::{Options, Outcome, Rule, Theorem, Verdict};

use crate::{CASE_STUDY, assert_earns, options, prove, prove_with};

#[test]
fn a_broken_solver_proves_nothing_and_is_not_left_running() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("fake solvers");
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    for (name, reason, timeout) in [
        ("unsure", "answered \"unknown\"", 60_000),
        ("confused", "no such logic", 60_000),
        ("crashing", "ended with no answer", 60_000),
        ("silent", "gave no answer in 100ms", 100),
        ("deaf", "gave no answer in 100ms", 100),
    ] {
        let program = folder.join(name);
        symlink(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/prover/fake_solver.sh"), &program)
            .unwrap();
        let timeout = Duration::from_millis(timeout);
        let model = "VAR x: int := 0  INVARIANT x >= 0  EVENT E THEN x := x + 1 END SYSTEM { E }";
        let proof = prove_with(model, &Options { program: Some(program), timeout, ..options() });
        assert_eq!(proof.verdict, Verdict::Undecided, "{name}");
        let outcome = &proof.failures().next().unwrap().outcome;
        assert!(matches!(outcome, Outcome::Undecided(it) if it.contains(reason)), "{outcome:?}");
        let started = fs::read_to_string(folder.join(format!("{name}.pids"))).unwrap_or_default();
        assert!(started.lines().all(|pid| !Path::new("/proc").join(pid).exists()), "{name}");
    }
}

#[test]
fn a_missing_solver_is_an_error() {
    let options = Options { program: Some("/no/such/solver".into()), ..options() };
    let missing = picore::prove::prove(&picore::parse(CASE_STUDY).unwrap(), &options).unwrap_err();
    assert!(missing.to_string().starts_with("cannot start the solver /no/such/solver"));
}

#[test]
fn scripts_stand_alone_and_are_the_same_each_time() {
    let scripts = || {
        let proof = prove_with(CASE_STUDY, &Options { keep_scripts: true, ..Options::default() });
        let all = proof.obligations.into_iter();
        all.flat_map(|it| it.scripts.into_iter().map(move |text| (it.rule, text)))
            .collect::<Vec<_>>()
    };
    let all = scripts();
    assert!(all.len() > 5 && all == scripts());
    for (rule, script) in all {
        let mut z3 = Command::new("z3");
        let z3 = z3.args(["-in", "-T:120"]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut z3 = z3.spawn().unwrap();
        z3.stdin.take().unwrap().write_all(script.as_bytes()).unwrap();
        let answer = String::from_utf8(z3.wait_with_output().unwrap().stdout).unwrap();
        assert_eq!(
            answer.trim(),
            if rule == Rule::Consistency { "sat" } else { "unsat" },
            "{script}"
        );
    }
}

#[test]
fn names_mean_nothing_to_the_solver() {
    let model = "SORT Int, Sort0  ENUM Bool = assert | c3_0 | x0  CONST ite: Int -> Bool
        VAR and: int := 0  VAR t1: int := 0  VAR exit: Sort0  INVARIANT not: and >= t1
        EVENT pop(let: Int) WHERE ite[let] != assert THEN and := and + 1 END SYSTEM { pop }";
    assert_earns(model, Theorem::Specification);
    assert_eq!(prove(&model.replace("+ 1", "- 1")).verdict, Verdict::Refuted);
}

#[test]
fn a_model_too_large_to_translate_is_undecided() {
    let body =
        (0..12).fold("x := x + y".to_owned(), |body, _| format!("WHILE x < y DO {body} END"));
    let proof =
        prove(&format!("VAR x: int  VAR y: int  EVENT E THEN ATOM {body} END END SYSTEM E"));
    assert_eq!(proof.verdict, Verdict::Undecided);
    let outcome = &proof.failures().next().unwrap().outcome;
    assert!(matches!(outcome, Outcome::Undecided(it) if it.contains("limit")), "{outcome:?}");
}
