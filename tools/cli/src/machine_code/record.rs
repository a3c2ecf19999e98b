//! A successful proof is remembered, under a digest of the kernel, its board and the prover.

use std::fs;
use std::path::PathBuf;

use bulkhead_boards::Board;
use bulkhead_machine::{PROVER_DIGEST, Proof, Verdict};
use bulkhead_toolchain::{cache_folder, digest, version_of, write_whole};
use picore::prove::Options;

/// The file has a line that seals the rest, the solver's version, and the proof's figures.
pub struct Record {
    name: String,
}

impl Record {
    pub fn of(elf: &[u8], board: &Board) -> Self {
        Self { name: digest([elf, board.name.as_bytes(), PROVER_DIGEST.as_bytes()]) }
    }

    fn path(&self) -> Option<PathBuf> {
        Some(cache_folder().ok()?.join("proofs").join(format!("machine-code-{}", self.name)))
    }

    /// It has the name in it, so a record that is damaged or is another kernel's counts as none.
    fn seal(&self, rest: &str) -> String {
        digest([&self.name, rest])
    }

    /// If a solver is given, the proof must have been made with that one.
    pub fn read(&self, solver: Option<&Options>) -> Option<Proof> {
        let text = fs::read_to_string(self.path()?).ok()?;
        let (_, rest) = text.split_once('\n').filter(|&(seal, rest)| seal == self.seal(rest))?;
        let (version, proof): (String, Proof) = serde_json::from_str(rest).ok()?;
        solver.is_none_or(|it| version_of(it.program()) == Some(version)).then_some(proof)
    }

    /// Without the record, the next proof only takes longer.
    pub fn write(&self, proof: &Proof, solver: &Options) {
        if proof.verdict() == Verdict::Proved
            && let (Some(path), Some(version)) = (self.path(), version_of(solver.program()))
            && let Ok(rest) = serde_json::to_string(&(version, proof))
        {
            let _ = write_whole(&path, format!("{}\n{rest}", self.seal(&rest)).as_bytes());
        }
    }
}
