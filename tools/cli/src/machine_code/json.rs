//! The proof of the machine code, for a program. Keys are only ever added.

use bulkhead_machine::{Boot, Failure, Margin, Theorem, Verdict};
use serde_json::{Value, json};

use super::Assessment;

impl Assessment {
    pub fn json(&self) -> Value {
        let (claim, proof) = (self.claim(), self.proved().map(|it| it.0));
        let theorem = |it: Theorem| {
            let is_refuted = self.failures().any(|one| one.theorem == it && one.is_refuted);
            let status = match proof {
                _ if is_refuted => "refuted",
                Some(_) => "proved",
                None => "undecided",
            };
            json!({
                "name": it.name(),
                "status": status,
                "statement": it.statement(),
                "obligations": proof.map(|proof| proof.obligations[it as usize]),
            })
        };
        let boot = |it: &Boot| json!({ "statement": Boot::STATEMENT, "cores": it.cores, "levels": it.levels });
        json!({
            "verdict": match self.verdict() {
                Verdict::Proved => "proved",
                Verdict::Refuted => "refuted",
                Verdict::Undecided => "undecided",
            },
            "summary": claim.headline,
            "board": self.board.name,
            "kernel_sha256": self.sha256,
            "remembered": self.is_remembered,
            "theorems": Theorem::ALL.map(theorem),
            "margins": self.margins.iter().flatten().map(of_margin).collect::<Value>(),
            "boot": self.boot.as_ref().ok().map(boot),
            "left_out": claim.record.left_out,
            "failures": self.failures().map(of_failure).collect::<Value>(),
        })
    }
}

fn of_margin(Margin { worst, allowed_ns }: &Margin) -> Value {
    json!({
        "work": worst.work,
        "instructions": worst.instructions,
        "needed_ns": worst.needed_ns(),
        "allowed_ns": allowed_ns,
    })
}

/// The numbers are text, since many readers of JSON would round them.
fn of_failure(it: &Failure) -> Value {
    let value =
        |(name, value): &(String, u64)| json!({ "name": name, "value": format!("{value:#x}") });
    json!({
        "theorem": it.theorem.name(),
        "status": if it.is_refuted { "refuted" } else { "undecided" },
        "message": it.message,
        "address": format!("{:#x}", it.address),
        "sources": it.sources,
        "values": it.values.iter().map(value).collect::<Value>(),
    })
}
