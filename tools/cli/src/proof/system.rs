//! A system's proof, for a reader and for a program.

use std::fmt::Write;
use std::io::IsTerminal;

use bulkhead_boards::{BOARDS, Board};
use bulkhead_config::units::counted;
use bulkhead_config::{System, printable};
use bulkhead_proof::{
    Carrier, Check, INTEGRITY, Leak, OpenRoute, Status, Verification, assumptions,
};
use picore::prove::{Solver, Theorem};
use serde_json::{Value, json};

use crate::failure::{self, Outcome};

/// How many leaks, and how many open routes, are told in full.
const FINDINGS: usize = 20;
const SCOPE: &str = "The proof holds whatever the programs do, but does not cover timing.\n\
    `--verbose` lists each condition, and `bulkhead report` lists the assumptions.";

#[derive(Clone, Copy)]
pub struct Style {
    /// Names each condition and the theorem. A script that reads a pipe may rely on those.
    is_verbose: bool,
}

impl Style {
    pub fn of(stream: impl IsTerminal, is_verbose: bool) -> Self {
        Self { is_verbose: is_verbose || !stream.is_terminal() }
    }
}

/// The system's own board, or else the first that has its devices.
pub fn fitting_board(system: &System) -> &'static Board {
    let fitting = || BOARDS.into_iter().find(|board| system.check_board(board).is_ok());
    system.board_or_default(system.board.or_else(fitting))
}

/// A system that names no board may be built for any that it fits, so the verdict covers them all.
pub fn on_any_board(system: &System, verification: Verification) -> Verification {
    let is_open = |board: &&Board| system.board.is_none() && system.check_board(board).is_ok();
    BOARDS.iter().copied().filter(is_open).fold(verification, |it, board| it.also_on(system, board))
}

pub fn outcome(verification: &Verification) -> Outcome {
    match verification.status {
        Status::Proved => Ok(()),
        Status::Undecided => Err(failure::Status::Undecided.already_reported()),
        Status::Refuted => Err(failure::Status::Refuted.already_reported()),
    }
}

pub fn text(system: &System, verification: &Verification, style: Style) -> String {
    let findings = findings(system, verification, style);
    let policy = policy(system);
    let (is_proved, integrity) = (verification.status == Status::Proved, &verification.integrity);
    if style.is_verbose {
        let flows = format!("The policy is proved: {}.", Theorem::FOR_ANY_PROGRAMS);
        let proved =
            if is_proved { format!("{}\n{flows}\n", integrity.headline()) } else { "".into() };
        return format!("{}\n{proved}{policy}\n{findings}", table(verification));
    }
    if !is_proved {
        return format!("{policy}\n{findings}");
    }
    let rule = |rule| format!("It keeps the rule that {}.\n", system.describe_isolation(rule));
    let rules: String = system.policy.isolate.iter().map(rule).collect();
    format!("{policy}\n{rules}{}\n{findings}{SCOPE}\n", integrity.headline())
}

/// A line for each condition.
fn table(verification: &Verification) -> String {
    let checks = verification.checks();
    let widest = |length: fn(&Check) -> usize| checks.iter().map(length).max().unwrap_or(0).min(60);
    let (left, middle) = (widest(|it| it.subject.len()), widest(|it| it.condition.len()));
    let mut text = String::new();
    for Check { subject, condition, status } in checks {
        let _ = writeln!(text, "{subject:<left$}  {condition:<middle$}  {status}");
    }
    text
}

fn policy(system: &System) -> String {
    let (name, flows) = (printable(&system.name), counted(system.policy.allow.len(), "flow"));
    let partitions = counted(system.partitions.len(), "partition");
    let origin = match system.policy.derived {
        true => " It was derived from the channels, since the file has no `allow`.",
        false => "",
    };
    format!("The policy of {name} allows {flows} among {partitions}.{origin}")
}

/// Each leak and open route at its line of the file, and then the verdict.
pub fn findings(system: &System, verification: &Verification, style: Style) -> String {
    let leak = |leak: &Leak| {
        let note = leak.broken_rule().map(|rule| match style.is_verbose {
            true => leak.explanation(),
            false => format!("in the proof's terms, {rule} (local respect)"),
        });
        let note = note.map(|note| format!("\n     = note: {}", printable(&note)));
        leak.diagnostic().render(&system.source) + &note.unwrap_or_default()
    };
    let route = |route: &OpenRoute| route.diagnostic().render(&system.source);
    let text = first_few(&verification.open_routes, route)
        + &first_few(&verification.constraints.leaks, leak);
    let gap = if text.is_empty() { "" } else { "\n" };
    let headline = match style.is_verbose {
        true => verification.headline(system),
        false => verification.plain_headline(system),
    };
    let headline: Vec<_> = headline.lines().map(printable).collect();
    format!("{text}{gap}{}\n", headline.join("\n"))
}

fn first_few<T>(findings: &[T], tell: impl Fn(&T) -> String) -> String {
    let mut told: Vec<_> = findings.iter().take(FINDINGS).map(tell).collect();
    let more = findings.len() - told.len();
    told.extend((more > 0).then(|| format!("… and {more} more, which `verify --json` lists")));
    told.iter().map(|it| format!("\n{it}\n")).collect()
}

/// A model's keys, and more. Keys are only ever added.
pub fn json(system: &System, verification: &Verification, solver: Solver) -> Value {
    let constraint = |check: &Check| {
        let kind = check.subject.trim_matches(['(', ')']);
        json!({ "kind": kind, "name": check.condition, "status": check.status.to_string() })
    };
    let constraints = &verification.constraints;
    let mut all = super::json::of_proof(&verification.proof, solver);
    all["verdict"] = verification.status.to_string().into();
    all["conclusion"] = verification.conclusion.as_str().into();
    all["name"] = system.name.as_str().into();
    all["policy_derived"] = system.policy.derived.into();
    all["constraints"] = constraints.checks.iter().map(constraint).collect();
    all["leaks"] = constraints.leaks.iter().map(|leak| of_leak(system, leak)).collect();
    all["assumptions"] = assumptions(system).into();
    let (integrity, routes) = (&verification.integrity, &verification.open_routes);
    let clause = |it: &Check| json!({ "name": it.condition, "status": it.status.to_string() });
    all["integrity"] = json!({
        "status": integrity.status.to_string(),
        "statement": INTEGRITY,
        "clauses": integrity.checks.iter().map(clause).collect::<Value>(),
    });
    all["open_routes"] = routes.iter().map(|route| of_route(system, route)).collect();
    all
}

fn of_route(system: &System, route: &OpenRoute) -> Value {
    let names = |all: &[usize]| -> Value {
        all.iter().map(|&one| system.partitions[one].name.as_str()).collect()
    };
    json!({
        "means": route.carrier.name(),
        "device": if let Carrier::Device(name) = route.carrier { Some(name) } else { None },
        "colours": if let Carrier::CacheColours(colours) = route.carrier { Some(Vec::from_iter(colours.iter())) } else { None },
        "board": route.board,
        "from": names(&route.from),
        "to": names(&route.to),
        "against_policy": !route.forbidden_flows(system).is_empty(),
        "file": system.path.to_string_lossy(),
        "line": route.place.map(|place| place.line),
        "column": route.place.map(|place| place.column),
        "message": route.explanation,
        "hint": route.cure,
    })
}

fn of_leak(system: &System, leak: &Leak) -> Value {
    let path: Vec<_> = leak.path.iter().map(|&one| &system.partitions[one].name).collect();
    json!({
        "means": leak.means.name(),
        "events": leak.events,
        "from": path.first(),
        "to": path.last(),
        "path": path,
        "channel": leak.means.channel().map(|index| system.port_name(&system.channels[index].source)),
        "region": leak.means.region().map(|index| &system.regions[index].name),
        "file": system.path.to_string_lossy(),
        "line": leak.place.line,
        "column": leak.place.column,
        "message": leak.explanation(),
        "summary": leak.summary,
        "hint": leak.cure,
    })
}
