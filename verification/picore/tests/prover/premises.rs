//! The prover, the manual and the Coq rules have the same premises, and the prover checks each.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use picore::prove::{Form, Options, Premise};

use crate::{options, prove_with};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

/// No proof of soundness needs these. The manual says why.
const NOT_IN_COQ: [Premise; 5] = [
    Premise::ConsistencyAxioms,
    Premise::ConsistencyStart,
    Premise::ConsistencyPre,
    Premise::StartRange,
    Premise::LimitSize,
];

/// The names, such as `Step.rely`, that stand between `open` and `close`.
fn names_in(text: &str, open: &str, close: char) -> BTreeSet<String> {
    let is_word = |it: &str| !it.is_empty() && it.chars().all(|it| it.is_ascii_alphabetic());
    let is_name = |it: &&str| {
        it.starts_with(char::is_uppercase)
            && it.split_once('.').is_some_and(|(a, b)| is_word(a) && is_word(b))
    };
    let enclosed = text.split(open).skip(1).filter_map(|it| it.split(close).next());
    enclosed.filter(is_name).map(String::from).collect()
}

fn coq_sources(folder: &Path) -> String {
    let read = |path: &Path| match path.extension() {
        _ if path.is_dir() => coq_sources(path),
        Some(extension) if extension == "v" => fs::read_to_string(path).unwrap(),
        _ => String::new(),
    };
    fs::read_dir(folder).unwrap().map(|it| read(&it.unwrap().path())).collect()
}

#[test]
fn the_manual_and_the_coq_rules_name_exactly_the_provers_premises() {
    let all: BTreeSet<String> = Premise::ALL.iter().map(Premise::to_string).collect();
    assert_eq!(all.len(), Premise::ALL.len());
    let manual = fs::read_to_string(format!("{ROOT}/docs/calculus.md")).unwrap();
    assert_eq!(names_in(&manual, "[", ']'), all);

    let in_coq =
        names_in(&coq_sources(&Path::new(ROOT).join("verification/theory")), "premise \"", '"');
    assert_eq!(in_coq, &all - &NOT_IN_COQ.iter().map(Premise::to_string).collect());
}

/// A model that breaks this premise and no other.
fn model_that_breaks(premise: Premise) -> String {
    let event = |clauses: &str, body: &str, rest: &str| {
        format!("VAR x: 0..9 := 0  EVENT E {clauses} THEN {body} END  SYSTEM {{ E }}  {rest}")
    };
    let body = |body: &str| event("", body, "");
    let beside_a_writer = |clauses: &str, body: &str| {
        format!(
            "VAR x: 0..9 := 0  CORES 0..1  EVENT E {clauses} THEN {body} END
             EVENT Write THEN x := 2 END  SYSTEM @ 0: {{ E }}  SYSTEM @ 1: {{ Write }}"
        )
    };
    let low = |clauses: &str, body: &str| {
        secret(&format!("EVENT E DOMAIN Low {clauses} THEN {body} END SYSTEM {{ E }}"))
    };
    // Both domains see `l`, which picks the domain.
    let picked = |body: &str, rest: &str| {
        secret(&format!(
            "CORES 0..1  EVENT E DOMAIN IF l = 0 THEN Low ELSE High THEN {body} END
             SYSTEM @ 0: {{ E }}  {rest}"
        ))
    };
    match premise {
        Premise::ConsistencyAxioms => format!("CONST c: int  AXIOM c < c  {}", body("SKIP")),
        Premise::ConsistencyStart => event("", "SKIP", "SPEC PRE x = 1 END"),
        Premise::ConsistencyPre => event("PRE x = 10", "SKIP", ""),
        Premise::BasicRange => body("x := x + 1"),
        Premise::NondtChoice => body("NONDT n: 0..9 WHERE n > x THEN x := n END"),
        Premise::AssertHolds => body("x := 1; ASSERT x = 2"),
        Premise::WhileEntry => body("WHILE x = 1 INVARIANT x = 1 DO SKIP END"),
        Premise::WhileRestored => body("x := 0; WHILE x < 2 INVARIANT x = 0 DO x := 1 END"),
        Premise::WhileVariant => body("ATOM WHILE x < 9 VARIANT x DO x := x + 1 END END"),
        Premise::UnrollInvariant => body("ATOM WHILE x = 0 INVARIANT x = 0 DO x := 1 END END"),
        Premise::UnrollEnds => body("ATOM WHILE x < 9 DO x := x + 1 END END"),
        Premise::LastingInduction => event("RELY x' >= x", "SKIP", ""),
        Premise::StableClaim => beside_a_writer("", "x := 1; ASSERT x = 1; SKIP"),
        Premise::StepDomain => "VAR x: 0..9  DOMAINS 0..1  VIEW _: x
            EVENT E DOMAIN x THEN SKIP END  SYSTEM { E }"
            .into(),
        Premise::StepGuarantee => event("GUARANTEE x' = x", "x := 1", ""),
        Premise::StepInvariant => event("", "x := 1", "INVARIANT x = 0"),
        Premise::StepSystem => event("", "x := 1", "SPEC GUARANTEE x' = x END"),
        Premise::StepRely => beside_a_writer("RELY x' = x", "SKIP"),
        Premise::BasicEvtLocals => event("LOCAL t: 0..1 := 1 + 1", "SKIP", ""),
        Premise::ConseqPost => event("POST x = 2", "x := 1", ""),
        Premise::EvtSeqPre => {
            "VAR x: 0..9  EVENT A THEN x := 1 END  EVENT B PRE x = 0 THEN SKIP END
            SYSTEM A; B"
                .into()
        }
        Premise::EvtSetPre => event("PRE x = 0", "x := 1", ""),
        Premise::StartRange => format!("VAR y: 0..1 := 1 + 1  {}", body("SKIP")),
        Premise::StartInvariant => event("", "SKIP", "INVARIANT x = 1"),
        Premise::StartPre => event("PRE x = 1", "SKIP", ""),
        Premise::EnvironmentInvariant => event("", "SKIP", "INVARIANT x = 0  SPEC RELY true END"),
        Premise::EnvironmentRely => event("RELY x' = x", "SKIP", "SPEC RELY true END"),
        Premise::ParPost => "VAR x: 0..9  EVENT E POST x > 0 THEN x := 1 END  SYSTEM E
            SPEC POST x = 2 END"
            .into(),
        Premise::OcView => low("", "SKIP") + " OBSERVE Low: h",
        Premise::LreStep => secret("EVENT E DOMAIN High THEN l := 1 END SYSTEM { E }"),
        Premise::LreEnvironment => low("", "SKIP") + " SPEC RELY h' = h END",
        Premise::SceAtomic => low("", "l := h"),
        Premise::SceStepwise => low("", "SKIP; l := h"),
        Premise::SceLocals => low("LOCAL t: 0..1 := 0", "t := h"),
        Premise::SceTest | Premise::ScePace => low("", "WHILE h = 1 DO SKIP END"),
        Premise::EnabledGuard => low("WHERE h = 1", "l := 1"),
        Premise::EnabledWait => low("", "AWAIT h = 1 THEN l := 1 END"),
        Premise::DomainDecided => {
            secret("EVENT E DOMAIN IF h = 0 THEN Low ELSE High THEN SKIP END SYSTEM { E }")
        }
        Premise::DomainOthers => picked(
            "ATOM IF l = 0 THEN l := 1 END END",
            "EVENT Pick DOMAIN Low THEN l := 1 - l END  SYSTEM @ 1: { Pick }",
        ),
        Premise::DomainStep => picked("ATOM IF l = 0 THEN l := 1 END END; h := 1", ""),
        Premise::LimitSize => {
            let nested = |inner, _| format!("WHILE x < y DO {inner} END");
            let loops = (0..12).fold("x := x + y".to_owned(), nested);
            format!("VAR x: int  VAR y: int  EVENT E THEN ATOM {loops} END END SYSTEM E")
        }
    }
}

fn secret(events: &str) -> String {
    format!(
        "ENUM Level = Low | High  VAR h: 0..1  VAR l: 0..1
         DOMAINS Level  POLICY Low ~> High  VIEW Low: l  VIEW High: h, l  {events}"
    )
}

#[test]
fn the_prover_omits_no_premise() {
    let wrong = Premise::ALL.iter().filter_map(|&premise| {
        let mut options = Options { counterexamples: false, ..options() };
        match premise {
            // Left to itself, the prover holds such an event to the stepwise form.
            Premise::ScePace => options.form = Form::Atomic,
            // A clause that does not last is dropped, so only an undecided one fails.
            Premise::LastingInduction => options.program = Some("true".into()),
            _ => {}
        }
        let source = model_that_breaks(premise);
        let proof = prove_with(&source, &options);
        let broken: BTreeSet<Premise> = proof.failures().map(|it| it.premise).collect();
        (broken != [premise].into())
            .then(|| format!("{source}\nbreaks {broken:?}, not {premise}\n"))
    });
    let wrong: String = wrong.collect();
    assert!(wrong.is_empty(), "{wrong}");
}
