//! Which cache colours each owner's pages have.
//!
//! The pages of one colour, taken end to end, are a *lane*. The planner treats each lane as a board's
//! memory of its own, and a piece's pages are dealt out over its owner's lanes in turn:
//!
//! ```text
//! physical page  0 1 2 3 4 5 6 7 8 9 ...     with four colours
//! lane 0         0       1       2
//! lane 1           0       1       2
//! ```
//!
//! A system without `cache_colours` has one lane, whose addresses are the physical ones.

use std::ops::Range;

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_boards::Board;
use bulkhead_config::{Colours, System};

/// On whose behalf memory is asked for. That decides its colours, and nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    Kernel,
    Partition(usize),
}

pub struct Palette {
    pub lanes: usize,
    kernel: Vec<usize>,
    partitions: Vec<Vec<usize>>,
}

impl Palette {
    /// The kernel has the colours that no partition names, or all if there are none.
    pub fn new(system: &System, board: &Board) -> Self {
        let count = system.partitions.len();
        if !system.is_coloured() {
            return Self { lanes: 1, kernel: vec![0], partitions: vec![vec![0]; count] };
        }
        let list = |colours: Colours| colours.iter().map(|colour| colour as usize).collect();
        let spare = system.spare_colours(board);
        Self {
            lanes: board.caches.colours() as usize,
            kernel: list(if spare.is_empty() { Colours::of(board) } else { spare }),
            partitions: (0..count).map(|index| list(system.colours_of(index, board))).collect(),
        }
    }

    pub fn is_coloured(&self) -> bool {
        self.lanes > 1
    }

    pub fn lanes_of(&self, owner: Owner) -> &[usize] {
        match owner {
            Owner::Kernel => &self.kernel,
            Owner::Partition(index) => &self.partitions[index],
        }
    }

    /// The number of lanes of the partition that has the fewest.
    pub fn fewest_lanes(&self) -> u64 {
        self.partitions.iter().map(Vec::len).min().unwrap_or(1) as u64
    }

    /// How much of a piece's first `size` bytes is dealt to this lane.
    pub fn share(&self, owner: Owner, lane: usize, size: u64) -> u64 {
        let own = self.lanes_of(owner);
        let turn = own.iter().position(|&it| it == lane);
        turn.map_or(0, |turn| every_nth_page(size, own.len(), turn))
    }

    /// The lane's addresses for its pages in this physical memory.
    pub fn in_lane(&self, lane: usize, memory: &Range<u64>) -> Range<u64> {
        every_nth_page(memory.start, self.lanes, lane)..every_nth_page(memory.end, self.lanes, lane)
    }

    /// The physical page at this address of a lane.
    pub fn page(&self, lane: usize, address: u64) -> Range<u64> {
        let start = address * self.lanes as u64 + lane as u64 * PAGE_SIZE;
        start..start + PAGE_SIZE
    }
}

/// The bytes in pages `first`, `first + n` and so on, of `size` bytes.
fn every_nth_page(size: u64, n: usize, first: usize) -> u64 {
    (size / PAGE_SIZE).saturating_sub(first as u64).div_ceil(n as u64) * PAGE_SIZE
}
