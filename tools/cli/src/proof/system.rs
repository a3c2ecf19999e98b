//! A system's proof, for a reader and for a program.

use std::fmt::Write;

use bulkhead_boards::{BOARDS, Board};
use bulkhead_config::units::counted;
use bulkhead_config::{System, printable};
use bulkhead_proof::{ASSUMPTIONS, Check, Leak, Status, Verification};
use picore::prove::Solver;
use serde_json::{Value, json};

use crate::failure::{self, Outcome};

/// The leaks that are told in full.
const LEAKS: usize = 20;

/// The system's own board, or else the first that has its devices.
pub fn fitting_board(system: &System) -> &'static Board {
    let fitting = || BOARDS.into_iter().find(|board| system.check_board(board).is_ok());
    system.board_or_default(system.board.or_else(fitting))
}

pub fn outcome(verification: &Verification) -> Outcome {
    match verification.status {
        Status::Proved => Ok(()),
        Status::Undecided => Err(failure::Status::Undecided.already_reported()),
        Status::Refuted => Err(failure::Status::Refuted.already_reported()),
    }
}

pub fn text(system: &System, verification: &Verification, colour: bool) -> String {
    let checks = verification.checks();
    let widest = |length: fn(&Check) -> usize| checks.iter().map(length).max().unwrap_or(0).min(60);
    let (left, middle) = (widest(|it| it.subject.len()), widest(|it| it.condition.len()));
    let mut text = String::new();
    for Check { subject, condition, status } in checks {
        let _ = writeln!(text, "{subject:<left$}  {condition:<middle$}  {status}");
    }
    let _ = writeln!(text, "\n{}", policy(system));
    text + &findings(system, verification, colour)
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

/// Each leak at its line of the file, and then the verdict.
pub fn findings(system: &System, verification: &Verification, colour: bool) -> String {
    let (leaks, mut text) = (&verification.constraints.leaks, String::new());
    for leak in leaks.iter().take(LEAKS) {
        let _ = writeln!(text, "\n{}", leak.diagnostic().render(&system.source, colour));
    }
    if leaks.len() > LEAKS {
        let _ = writeln!(text, "\n… and {} more, which `verify --json` lists", leaks.len() - LEAKS);
    }
    let gap = if leaks.is_empty() { "" } else { "\n" };
    let headline: Vec<_> = verification.headline().lines().map(printable).collect();
    format!("{text}{gap}{}\n", headline.join("\n"))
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
    all["assumptions"] = ASSUMPTIONS.as_slice().into();
    all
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
        "file": system.path.to_string_lossy(),
        "line": leak.place.line,
        "column": leak.place.column,
        "message": leak.explanation(),
        "hint": leak.cure,
    })
}
