//! The worst cases that the proof of the machine code finds.

use bulkhead_machine::{Kernel, Work};
use bulkhead_toolchain::Product;
use picore::prove::Options;

use crate::Result;
use crate::figures::Figures;
use crate::rig::Rig;

/// Each is the time that must be left for that work, in ns.
pub const SHORT: &str = "proved: short work";
pub const LONG: &str = "proved: long work";
pub const TURN: &str = "proved: console turn";
pub const FLUSHED: &str = "proved: short work and a flush";

pub fn worst_cases(rig: &Rig, kernel: &Product) -> Result<Figures> {
    let proof = Kernel::read(&kernel.bytes, rig.board)?.prove(&Options::default(), &|_| {});
    if let Some(failure) = proof.failures.first() {
        return Err(format!("the kernel is not proved: {}", failure.message).into());
    }
    let wanted = [
        (SHORT, Work::Short, false),
        (LONG, Work::Long, false),
        (TURN, Work::Turn, false),
        (FLUSHED, Work::Short, true),
    ];
    let figure = |(name, work, flushes): (&str, Work, bool)| {
        let found = proof.worst_cases.iter().find(|it| (it.work, it.flushes) == (work, flushes));
        Ok((name.into(), found.ok_or(format!("the proof has no \"{name}\""))?.needed_ns()))
    };
    wanted.into_iter().map(figure).collect()
}
