//! Says why a changed word is still proved, as far as that can be told without reading the code.

use bulkhead_a64::{Instruction, decode};
use bulkhead_machine::{Boot, Proof};

use super::liveness::changes_only_dead_results;
use super::words::{Change, word_at};

/// How many instructions are followed from the change.
const REACH: usize = 24;
const CONSOLE: [&str; 2] = ["kernel/src/console/", "kernel/aarch64/src/uart/"];

/// All of this is of the changed kernel.
pub struct Survivor<'a> {
    pub change: Change,
    pub image: &'a [u8],
    pub source: &'a str,
    pub boot: &'a Boot,
    pub proof: &'a Proof,
}

impl Survivor<'_> {
    pub fn sort(&self) -> &'static str {
        let Change { address, old, new } = self.change;
        let in_boot = self.boot.reached.binary_search(&address).is_ok();
        let after_boot = self.is_reached(address);
        match () {
            () if !in_boot && !after_boot && self.source.contains("/stop.rs:") => {
                "it never runs, in the report of a panic"
            }
            () if !in_boot && !after_boot => "it never runs, in this image's boot or after any",
            () if !in_boot && self.leads_to_panic() => "it never runs, on the way to a panic",
            () if decode(old, address) == decode(new, address) => "it is the same instruction",
            () if changes_only_dead_results(self.change, self.image) => {
                "it changes only a result that nothing reads"
            }
            () if self.is_untaken_target() => {
                "it changes the target of a branch that is never taken"
            }
            () if CONSOLE.iter().any(|it| self.source.contains(it)) => {
                "it is in the console's code, and no theorem says what is printed"
            }
            () if after_boot => "TO BE READ, after boot",
            () => "TO BE READ, in boot",
        }
    }

    fn is_reached(&self, address: u64) -> bool {
        self.proof.reached.binary_search(&address).is_ok()
    }

    fn is_untaken_target(&self) -> bool {
        let Change { address, old, new } = self.change;
        match (decode(old, address), decode(new, address)) {
            (Some(Instruction::Branch(test, _)), Some(Instruction::Branch(same, target))) => {
                test == same && !self.is_reached(target) && !self.boot.reached.contains(&target)
            }
            _ => false,
        }
    }

    /// The prover enters every function that is called, unless it proves that no state makes the call.
    fn leads_to_panic(&self) -> bool {
        let mut address = self.change.address;
        for _ in 0..REACH {
            address = match word_at(self.image, address).and_then(|word| decode(word, address)) {
                Some(Instruction::Call(target)) => {
                    return self.is_reached(address) && !self.is_reached(target);
                }
                Some(Instruction::Jump(target)) => target,
                Some(Instruction::Compute { .. } | Instruction::Transfer { .. }) => address + 4,
                _ => break,
            };
        }
        false
    }
}
