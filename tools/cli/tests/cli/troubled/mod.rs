//! Systems whose partitions all run `troubled.c`, so that it is compiled once.

use bulkhead_test_kit::{MS, Plan};

const SOURCE: &str = include_str!("troubled.c");
const PROGRAM: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/troubled/troubled.c");

/// In the order of the program's `enum`. A partition is named for what it does.
const ROLES: [&str; 14] = [
    "crash",
    "late",
    "assert",
    "handled",
    "overflow",
    "exit",
    "forger",
    "hider",
    "chatter",
    "finish",
    "crash_later",
    "hungry",
    "drain",
    "mistaken",
];

/// Each partition is a role and its keys. They share a frame of 10 ms, on two cores.
pub fn plan(partitions: &[(&str, &str)]) -> Plan {
    let length = 10 * MS / partitions.len().div_ceil(2) as u64;
    partitions.iter().enumerate().fold(Plan::new(2, 10 * MS), |plan, (index, (role, keys))| {
        let identifier = ROLES.iter().position(|it| it == role).unwrap() + 1;
        plan.partition(role, PROGRAM, &format!("identifier = {identifier}; {keys}")).window(
            index % 2,
            role,
            index as u64 / 2 * length,
            length,
        )
    })
}

/// `FUNCTION at FILE:LINE`, for a function that is written on one line.
pub fn place_of(function: &str) -> String {
    let line = SOURCE.lines().position(|it| it.contains(&format!("void {function}("))).unwrap();
    format!("{function} at {PROGRAM}:{}", line + 1)
}
