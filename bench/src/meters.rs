//! What the programs in `bench/system` read from the cycle counter.

use crate::Result;
use crate::figures::Figures;
use crate::rig::Rig;

pub const KNOWN_LOOP: &str = "rust: loop of 1001 instructions";
pub const BARE_CALL: &str = "rust: bare call";
pub const LOST_AT_A_SWITCH: &str = "rust: lost at a switch";
pub const LOST_AFTER_PRINTING: &str = "rust: lost at a switch after printing";
pub const LANGUAGES: [&str; 2] = ["rust", "c"];
const FRAMES: u64 = 42;

/// Each median, under a name such as `c: write, 32 bytes`.
pub fn read(rig: &Rig, system: &str) -> Result<Figures> {
    let lines = rig.run(system, FRAMES, Vec::new())?;
    if !LANGUAGES.iter().all(|language| lines.contains(&format!("[{language}] done"))) {
        return Err(format!("the programs did not finish:\n{}", lines.join("\n")).into());
    }
    Ok(lines.iter().filter_map(|line| figure(line)).collect())
}

/// Reads `[LANGUAGE] WHAT: MEDIAN cycles (LEAST to MOST)`.
pub fn figure(line: &str) -> Option<(String, u64)> {
    let (language, rest) = line.strip_prefix('[')?.split_once("] ")?;
    let (what, rest) = rest.split_once(": ")?;
    Some((format!("{language}: {what}"), rest.split_once(" cycles (")?.0.parse().ok()?))
}

pub fn sum(figures: &Figures, language: &str, calls: &[impl AsRef<str>]) -> u64 {
    calls.iter().map(|call| figures[&format!("{language}: {}", call.as_ref())]).sum()
}
