//! No image is made of a system that is not proved.
//!
//! The constraints on the system are checked every time. The solver's part is the same for all
//! systems, so its success is remembered, under a digest of the model, the prover and the
//! solver's version.

use std::path::PathBuf;
use std::{fs, io, thread};

use bulkhead_boards::Board;
use bulkhead_config::units::counted;
use bulkhead_config::{System, printable};
use bulkhead_proof::{
    Constraints, KERNEL_SOURCE, OpenRoute, PROVER_DIGEST, Status, caveat, kernel_model,
};
use bulkhead_toolchain::{cache_folder, digest, version_of, write_whole};
use picore::prove::Options;

use super::system::{Style, findings, outcome};
use crate::commands::verify::Solving;
use crate::failure::Outcome;

/// All that a record holds. Anything else in the file counts as no record.
const RECORD: &[u8] = b"bulkhead proof record 1: proved\n";

pub fn require_proof(system: &System, board: &Board) -> Outcome {
    require_proof_while(system, board, || ())
}

/// If there is a wait for the solver and the proof is expected to succeed, `meanwhile` runs too.
pub fn require_proof_while(
    system: &System,
    board: &Board,
    meanwhile: impl FnOnce() + Send,
) -> Outcome {
    let solving = Solving::default();
    let record = record_path(&solving.options()?);
    let is_remembered = record.as_ref().is_some_and(|it| fs::read(it).is_ok_and(|it| it == RECORD));
    let meets_constraints = Constraints::of(system, board).are_met();
    if !(is_remembered && meets_constraints) {
        eprintln!("Proving {}", printable(&system.name));
        let verification = thread::scope(|scope| {
            if meets_constraints {
                scope.spawn(meanwhile);
            }
            solving.verify(system, board)
        })?;
        if verification.status != Status::Proved {
            eprint!("{}", findings(system, &verification, Style::of(io::stderr(), false)));
            return outcome(&verification);
        }
        // Without the record, the next build only takes longer.
        let _ = record.map(|path| write_whole(&path, RECORD));
    }
    eprintln!(
        "Proved: in {} of the kernel, information flows only as the {}policy of {} allows",
        counted(kernel_model().events.len(), "event"),
        if system.policy.derived { "derived " } else { "" },
        printable(&system.name),
    );
    if let Some(caveat) = caveat(system, &OpenRoute::all(system, board)) {
        eprintln!("{}", printable(&caveat));
    }
    Ok(())
}

fn record_path(options: &Options) -> Option<PathBuf> {
    let version = version_of(options.program())?;
    let name = digest([KERNEL_SOURCE, PROVER_DIGEST, options.solver.name(), &version]);
    Some(cache_folder().ok()?.join("proofs").join(name))
}
