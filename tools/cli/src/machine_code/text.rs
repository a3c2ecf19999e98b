//! The proof of the machine code, for a reader.

use std::fmt::Write;

use bulkhead_config::printable;
use bulkhead_config::units::counted;
use bulkhead_machine::{Boot, Failure, Margin, Proof, Theorem};

use super::claim::listed;
use super::{Assessment, Obstacle};

impl Assessment {
    pub fn text(&self) -> String {
        let mut text = format!("The kernel's ELF file has the SHA-256 digest {}.\n", self.sha256);
        if let Some((proof, _)) = self.proved() {
            text += &theorems(proof, self.is_remembered);
        }
        if let Ok(boot) = &self.boot {
            let levels: Vec<_> = boot.levels.iter().map(|level| format!("EL{level}")).collect();
            let (cores, levels) = (counted(boot.cores, "core"), listed(&levels));
            let _ = writeln!(
                text,
                "boot        checked  {cores}, from {levels}\n    {}",
                Boot::STATEMENT
            );
        }
        if let Err(Obstacle::Audit(findings)) = &self.boot {
            let _ = writeln!(text, "\n{findings}");
        }
        if let Ok(margins @ [_, ..]) = self.margins.as_deref() {
            text += "\nAt an instruction a nanosecond, until the core is asleep:\n";
            text.extend(margins.iter().map(margin));
        }
        text.extend(self.failures().map(failure));
        let claim = self.claim();
        if claim.record.proved {
            text += "\nLeft out:\n";
            text.extend(claim.record.left_out.iter().map(|part| format!("  {part}\n")));
        }
        format!("{text}\n{}\n", claim.headline)
    }
}

fn theorems(proof: &Proof, is_remembered: bool) -> String {
    let mut text = format!(
        "Its text has {} words. After boot {} can run, with {} bytes of stack{}.\n\n",
        proof.text_words,
        proof.reached.len(),
        proof.stack_bytes,
        if is_remembered { ", and their proof is remembered from an earlier run" } else { "" },
    );
    for (theorem, count) in Theorem::ALL.into_iter().zip(proof.obligations) {
        let (name, count) = (theorem.name(), counted(count, "obligation"));
        let _ = writeln!(text, "{name:<10}  proved   {count}\n    {}", theorem.statement());
    }
    text
}

fn margin(Margin { worst, allowed_ns }: &Margin) -> String {
    let (work, needed, allowance) = (worst.work.name(), worst.needed_ns(), worst.work.allowance());
    format!("  {work} takes at most {needed} ns, and {allowance} gives {allowed_ns}\n")
}

/// The names in it come from the ELF file.
fn failure(it: &Failure) -> String {
    let (kind, status) =
        if it.is_refuted { ("error", "refuted") } else { ("warning", "undecided") };
    let (theorem, message) = (it.theorem.name(), printable(&it.message));
    let mut text = format!("\n{kind}: {theorem} is {status} at {:#x}: {message}\n", it.address);
    for (index, source) in it.sources.iter().enumerate() {
        let lead = if index == 0 { "in" } else { "called from" };
        let _ = writeln!(text, "  {lead} {}", printable(source));
    }
    for (name, value) in &it.values {
        let _ = writeln!(text, "    {} = {value:#x}", printable(name));
    }
    text
}
