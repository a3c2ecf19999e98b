//! Proves the kernel with each mutant that lies in its sources.

use bulkhead_boards::{RPI4, VIRT_GICV3};
use bulkhead_toolchain::{Sources, Toolchain};

use super::misses::reason_for;
use super::{DMA, GUESTS, PLAIN, Subject, Variant, describe, in_parallel};
use crate::mutant::Mutant;
use crate::{Result, checkout};

const KERNEL_FOLDERS: [&str; 3] = ["kernel/", "boot/", "abi/"];
/// Only partitions run this part of the ABI.
const PARTITIONS_CODE: &str = "abi/src/shared_ring.rs";

fn is_kernels(file: &str) -> bool {
    KERNEL_FOLDERS.iter().any(|it| file.starts_with(it)) && file != PARTITIONS_CODE
}

pub fn is_in_kernel(mutant: &Mutant) -> bool {
    mutant.edits.iter().any(|edit| is_kernels(edit.0))
}

/// The variant and board that have a mutant's code.
fn home_of(mutant: &Mutant) -> Variant {
    let edits = |words: &[&str]| {
        mutant.edits.iter().any(|edit| words.iter().any(|word| edit.0.contains(word)))
    };
    let (name, board) = match () {
        () if edits(&["guest"]) => GUESTS,
        () if edits(&["dma", "pcie", "smmu/translation"]) => DMA,
        () if edits(&["v3", "smmu"]) => (PLAIN.0, &VIRT_GICV3),
        () => PLAIN,
    };
    let is_for_a72 = mutant.edits.iter().any(|edit| edit.1.to_lowercase().contains("a72"));
    (name, if is_for_a72 { &RPI4 } else { board })
}

/// Whether the proof refutes the mutant, and what it says.
fn outcome(mutant: &Mutant, subject: &Subject) -> Result<(bool, String)> {
    let mut sources = Sources::embedded();
    let read = |file: &str| match sources.text(file) {
        Some(text) => Ok(text.into()),
        None => std::fs::read_to_string(checkout().join(file)),
    };
    for (file, text) in mutant.planted(read)?.into_iter().filter(|it| is_kernels(it.0)) {
        sources.insert(file, text);
    }
    let features = subject.system.kernel_features();
    let elf = Toolchain::with_sources(sources)?.kernel(subject.board, &features)?.bytes;
    if subject.image(&elf)? == subject.image(&subject.kernel)? {
        return Ok((false, "it leaves the kernel's code as it is".into()));
    }
    let failure = subject.failure(&elf)?;
    Ok(failure.map_or((false, "still proved".into()), |it| (it.is_refuted, describe(&it))))
}

/// Of the mutants, those in the kernel's sources are tried. True if just the listed ones are missed.
pub fn prove_mutants(mutants: &[&Mutant]) -> Result<bool> {
    let mutants: Vec<_> = mutants.iter().copied().filter(|it| is_in_kernel(it)).collect();
    let mut homes: Vec<_> = mutants.iter().map(|it| home_of(it)).collect();
    homes.sort_by_key(|it| (it.0, it.1.name));
    homes.dedup();
    if homes.is_empty() {
        return Err("none of those mutants is in the kernel's sources".into());
    }
    let subjects = in_parallel(&homes, |&(name, board)| {
        let subject = Subject::new((name, board))?;
        match subject.failure(&subject.kernel)?.as_ref().map(describe) {
            Some(failure) => {
                Err(format!("with no mutant, {}:{name} is {failure}", board.name).into())
            }
            None => Ok(subject),
        }
    })?;
    let outcomes = in_parallel(&mutants, |mutant| {
        let home = homes.iter().position(|&it| it == home_of(mutant)).expect("each has a home");
        let outcome = outcome(mutant, &subjects[home]);
        let is_refuted = outcome.as_ref().is_ok_and(|it| it.0);
        let is_expected = outcome.is_ok() && is_refuted == reason_for(mutant.name).is_none();
        let said = outcome.map_or_else(|error| format!("error: {error}"), |it| it.1);
        println!("{:<28}{}{said}", mutant.name, if is_expected { "" } else { "UNEXPECTED: " });
        Ok((is_refuted, (!is_expected).then_some(mutant.name)))
    })?;
    println!("Refuted {} of {} mutants", outcomes.iter().filter(|it| it.0).count(), mutants.len());
    let unexpected: Vec<_> = outcomes.iter().filter_map(|it| it.1).collect();
    if !unexpected.is_empty() {
        println!(
            "The list in tests/mutants/src/machine_code/misses.rs does not fit: {}",
            unexpected.join(" ")
        );
    }
    Ok(unexpected.is_empty())
}
