//! Cache colours: which part of the last-level cache each partition's memory lies in.

use std::fmt;
use std::ops::{BitAnd, BitOr};

use bulkhead_boards::Board;

use crate::{Diagnostic, Place, System};

/// A set of colours, with a bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Colours(u64);

/// What a partition's `cache_colours` says.
#[derive(Clone, Copy, Debug)]
pub struct ColourGrant {
    pub place: Place,
    pub colours: Colours,
}

impl Colours {
    /// No board has more.
    pub const LIMIT: u64 = u64::BITS as u64;

    pub fn of(board: &Board) -> Self {
        (0..board.caches.colours()).collect()
    }

    pub fn contains(self, colour: u64) -> bool {
        self.0 >> colour & 1 != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn without(self, others: Self) -> Self {
        Self(self.0 & !others.0)
    }

    pub fn iter(self) -> impl Iterator<Item = u64> + Clone {
        (0..Self::LIMIT).filter(move |&colour| self.contains(colour))
    }
}

impl FromIterator<u64> for Colours {
    fn from_iter<I: IntoIterator<Item = u64>>(colours: I) -> Self {
        Self(colours.into_iter().fold(0, |bits, colour| bits | 1 << colour))
    }
}

impl BitAnd for Colours {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOr for Colours {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// Such as `colour 2`, or `colours 0-3, 8`.
impl fmt::Display for Colours {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let colours: Vec<_> = self.iter().collect();
        let runs = colours.chunk_by(|one, next| one + 1 == *next).map(|run| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run[0].to_string(),
        });
        let noun = if colours.len() == 1 { "colour" } else { "colours" };
        write!(out, "{noun} {}", runs.collect::<Vec<_>>().join(", "))
    }
}

impl System {
    /// Whether any partition has `cache_colours`.
    pub fn is_coloured(&self) -> bool {
        self.partitions.iter().any(|partition| partition.cache_colours.is_some())
    }

    /// The board's colours that no partition names.
    pub fn spare_colours(&self, board: &Board) -> Colours {
        let grants = self.partitions.iter().filter_map(|partition| partition.cache_colours);
        grants.fold(Colours::of(board), |spare, grant| spare.without(grant.colours))
    }

    /// Those that the partition names, or else the spare ones.
    pub fn colours_of(&self, partition: usize, board: &Board) -> Colours {
        let grant = self.partitions[partition].cache_colours;
        grant.map_or_else(|| self.spare_colours(board), |grant| grant.colours)
    }
}

/// Whether the colours hold enough memory is for the planner to say.
pub(crate) fn misfits(system: &System, board: &Board) -> Vec<Diagnostic> {
    let (all, spare) = (Colours::of(board), system.spare_colours(board));
    let misfits = system.partitions.iter().filter_map(|partition| match partition.cache_colours {
        Some(ColourGrant { place, colours }) if !colours.without(all).is_empty() => {
            let message = format!("the cache of {} has no {}", board.name, colours.without(all));
            Some(Diagnostic::error(message).at(place).with_hint(format!("it has {all}")))
        }
        None if spare.is_empty() => {
            let message =
                format!("on {}, no cache colour is left for `{}`", board.name, partition.name);
            let hint = "without `cache_colours` it gets those that no partition names; \
                leave one out, or give it the key too";
            Some(Diagnostic::error(message).at(partition.place).with_hint(hint))
        }
        _ => None,
    });
    misfits.collect()
}
