//! What is claimed of a kernel's code. `verify`, `build`, the manifest and the report all say this.

use bulkhead_boards::Board;
use bulkhead_build::manifest::MachineCode;
use bulkhead_machine::{Boot, Theorem};

use super::{Assessment, Obstacle};

pub struct Claim {
    pub headline: String,
    pub record: MachineCode,
}

impl Claim {
    pub fn none(board: &Board, reason: &str) -> Self {
        let headline = format!(
            "The machine code of the kernel for {} is not proved, since {reason}.",
            board.name
        );
        Self { headline, record: MachineCode::default() }
    }
}

/// Such as `one, two and three`.
pub fn listed(items: &[String]) -> String {
    match items {
        [first @ .., last] if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        _ => items.concat(),
    }
}

impl Assessment {
    pub fn claim(&self) -> Claim {
        if self.proved().is_none() {
            return Claim::none(self.board, &self.reason());
        }
        let theorems: Vec<String> = Theorem::ALL.map(|it| it.name().into()).into();
        let headline = format!(
            "Proved of the kernel's machine code for {}: {}. A part of each is left out.",
            self.board.name,
            listed(&theorems)
        );
        let parts = Theorem::ALL.map(|it| (it.name(), it.left_out())).into_iter();
        let left_out = parts
            .chain([("boot", Boot::LEFT_OUT)])
            .flat_map(|(name, parts)| parts.iter().map(move |part| format!("{name}: {part}")));
        Claim {
            headline,
            record: MachineCode { proved: true, theorems, left_out: left_out.collect() },
        }
    }

    fn reason(&self) -> String {
        match (self.failures().find(|it| it.is_refuted), &self.boot) {
            (Some(failure), _) => format!("{} is refuted", failure.theorem.name()),
            (_, Err(Obstacle::Audit(_))) => "an image with it fails the audit".into(),
            (_, Err(Obstacle::Tables(why))) => why.clone(),
            (_, Err(Obstacle::Boot(_))) => "this image's boot is undecided".into(),
            (_, Ok(_)) => "a part of it is undecided".into(),
        }
    }
}
