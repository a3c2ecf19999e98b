//! Every exact figure of one board, and the checks that they were measured rightly.

use std::collections::BTreeMap;

use bulkhead_abi::limits::MAX_PARTITIONS;
use bulkhead_boards::{Board, VIRT};

use crate::rig::Rig;
use crate::systems::{self, MANY_CHANNELS, METER_CHANNELS};
use crate::{Result, guard, guests, meters, paths, proved, runtime, shared, size};

pub type Figures = BTreeMap<String, u64>;

pub const CROWDED_BOOT: &str = "boot to the first window, 64 partitions";

pub struct Measured {
    pub board: &'static Board,
    /// With 2 partitions and 1 channel, unless a name says otherwise.
    pub figures: Figures,
    /// Those that were measured again with 64 partitions and 1,024 channels.
    pub crowded: Figures,
    /// The native calls, measured again in a system with a guest.
    pub beside_a_guest: Figures,
}

pub fn has_runtime_figures(board: &Board) -> bool {
    board.name == VIRT.name
}

/// The figures that a board's own drivers decide: the switch, boot, the longest paths and the size.
pub fn of_kernel(rig: &Rig) -> Result<Figures> {
    let mut figures = paths::switch_and_boot(rig, 2, 1)?;
    let longest = paths::longest(rig)?.into_iter();
    figures.extend(longest.map(|(name, section)| (name.into(), section.len() as u64)));
    figures.insert(paths::FLUSH.into(), paths::flush(rig)?);
    figures.extend(proved::worst_cases(rig, &rig.kernel)?);
    figures.extend(size::measure(rig)?);
    Ok(figures)
}

pub fn measure(rig: &Rig) -> Result<Measured> {
    let mut figures = of_kernel(rig)?;
    for channel in 0..METER_CHANNELS {
        figures.extend(meters::read(rig, &systems::meters(rig.board, Some(channel))?)?);
    }
    if has_runtime_figures(rig.board) {
        figures.extend(runtime::measure(rig)?);
        figures.extend(shared::measure(rig)?);
    }
    if guests::BOARDS.contains(&rig.board) {
        figures.extend(guests::measure(rig)?);
    }
    if rig.board == guard::BOARD {
        figures.extend(guard::measure(rig.toolchain)?);
    }

    let mut crowded = paths::switch_and_boot(rig, MAX_PARTITIONS, MANY_CHANNELS)?;
    figures.extend(crowded.remove(paths::BOOT).map(|count| (CROWDED_BOOT.into(), count)));
    crowded.extend(meters::read(rig, &systems::meters_in_a_crowd(rig.board)?)?);
    let beside_a_guest = match has_runtime_figures(rig.board) {
        true => guests::meters_beside_a_guest(rig)?,
        false => Figures::new(),
    };
    Ok(Measured { board: rig.board, figures, crowded, beside_a_guest })
}
