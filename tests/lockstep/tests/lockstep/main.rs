//! Runs the kernel's own event code on the host, and holds every event to the kernel's model.

mod bench;
mod board;
mod coverage;
mod devices;
mod dma;
mod entry;
mod exhaustive;
mod hardware;
mod memory;
mod programs;
mod random;
mod regions;
mod snapshot;
mod stalls;
mod supervision;
mod sweeps;
mod tampering;
mod timing;
mod uart;

use bulkhead_config::System;
use bulkhead_trace::{Replay, Twin};

use board::Board;
use memory::Image;

fn system(text: &str) -> System {
    let system = System::parse("system.toml", text).unwrap_or_else(|error| panic!("{error}"));
    system.check_board(system.board_or_default(None)).unwrap_or_else(|error| panic!("{error}"));
    system
}

fn twin<'a>(system: &'a System, image: &'a Image) -> Twin<'a> {
    Twin::new(system, system.board_or_default(None), image.address_spaces()).unwrap()
}

/// Brings the model up to the board, and fails unless results and state agree after each event.
fn agree(replay: &mut Replay<'_>, twin: &Twin<'_>, board: &Board, context: impl Fn() -> String) {
    let chip = board.chip();
    let outcome = replay.run_observing(&chip.records, &|index, is_at_rest| {
        let snapshot = chip.snapshots[index].as_ref();
        snapshot.map(|snapshot| snapshot.at_rest(twin, &board.clock, is_at_rest))
    });
    match outcome {
        Ok(allowed) => assert_eq!(allowed, chip.records.len(), "{}", context()),
        Err(refusal) => {
            for index in
                refusal.record.saturating_sub(30)..chip.records.len().min(refusal.record + 60)
            {
                let record = &chip.records[index];
                let (core, kind, owner) = (record.core, record.kind, record.owner);
                println!(
                    "{index} core {core} {kind:?} {} {owner:?} {:x?}",
                    record.detail, record.words
                );
            }
            panic!("the model does not allow {refusal}\n{}", context())
        }
    }
}
