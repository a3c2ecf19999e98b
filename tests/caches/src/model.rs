//! For each core two L1 caches and a TLB, and one last-level cache that includes every L1 data cache.
//!
//! Each replaces its least recently used line. There are no prefetchers, predictors or table walks,
//! and a hit costs nothing.

use bulkhead_boards::{Board, Cache};

/// In cycles. They are round numbers, and no result depends on them.
pub const LEVEL_1_MISS: u64 = 20;
pub const LAST_LEVEL_MISS: u64 = 200;
pub const TLB_MISS: u64 = 30;

/// For data only. The physical page stands for the address space and the virtual page.
const TLB: Cache = Cache { size: 32 * 4096, ways: 32, line: 4096 };

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Fetch,
    Load,
    Store,
}

#[derive(Clone, Copy, Default)]
struct Way {
    line: Option<u64>,
    /// 0 while it is empty.
    last_used: u64,
}

struct Lines {
    geometry: Cache,
    /// Set after set.
    ways: Vec<Way>,
    uses: u64,
}

impl Lines {
    fn new(geometry: Cache) -> Self {
        let ways = vec![Way::default(); (geometry.size / geometry.line) as usize];
        Self { geometry, ways, uses: 0 }
    }

    fn set_of(&mut self, address: u64) -> &mut [Way] {
        let set = address / self.geometry.line % self.geometry.sets();
        &mut self.ways[(set * self.geometry.ways) as usize..][..self.geometry.ways as usize]
    }

    /// A miss gives the address of the line that it evicts, if any.
    fn touch(&mut self, address: u64) -> Result<(), Option<u64>> {
        self.uses += 1;
        let line = Some(address - address % self.geometry.line);
        let fresh = Way { line, last_used: self.uses };
        let ways = self.set_of(address).iter_mut();
        let way = ways.min_by_key(|way| (way.line != line, way.last_used)).expect("a set has ways");
        let old = std::mem::replace(way, fresh).line;
        if old == line { Ok(()) } else { Err(old) }
    }

    fn remove(&mut self, address: u64) {
        let line = Some(address - address % self.geometry.line);
        let ways = self.set_of(address).iter_mut();
        ways.filter(|way| way.line == line).for_each(|way| *way = Way::default());
    }
}

struct Core {
    data: Lines,
    instructions: Lines,
    tlb: Lines,
    waited: u64,
}

pub struct Hierarchy {
    cores: Vec<Core>,
    last_level: Lines,
}

impl Hierarchy {
    pub fn of(board: &Board) -> Self {
        let core = |_| Core {
            data: Lines::new(board.caches.data),
            instructions: Lines::new(board.caches.instruction),
            tlb: Lines::new(TLB),
            waited: 0,
        };
        let last_level = Lines::new(board.caches.last_level);
        Self { cores: board.cores.iter().map(core).collect(), last_level }
    }

    /// The cycles that this core has spent on misses.
    pub fn waited(&self, core: usize) -> u64 {
        self.cores[core].waited
    }

    pub fn access(&mut self, core: usize, kind: Kind, address: u64) {
        if kind == Kind::Store {
            let others = self.cores.iter_mut().enumerate().filter(|(other, _)| *other != core);
            others.for_each(|(_, other)| other.data.remove(address));
        }
        let own = &mut self.cores[core];
        if kind != Kind::Fetch && own.tlb.touch(address).is_err() {
            own.waited += TLB_MISS;
        }
        let level_1 = if kind == Kind::Fetch { &mut own.instructions } else { &mut own.data };
        if level_1.touch(address).is_ok() {
            return;
        }
        own.waited += LEVEL_1_MISS;
        let Err(evicted) = self.last_level.touch(address) else { return };
        own.waited += LAST_LEVEL_MISS;
        if let Some(line) = evicted {
            self.cores.iter_mut().for_each(|core| core.data.remove(line));
        }
    }

    /// `dc cisw` or `dc isw`. Only the L1 data cache heeds it.
    pub fn invalidate_by_set_and_way(&mut self, core: usize, operand: u64) {
        let data = &mut self.cores[core].data;
        let way =
            (operand as u32).rotate_left(data.geometry.ways.ilog2()) as u64 % data.geometry.ways;
        if operand & 0b1110 == 0 {
            data.set_of(operand)[way as usize] = Way::default();
        }
    }

    /// `ic iallu`
    pub fn invalidate_instructions(&mut self, core: usize) {
        self.cores[core].instructions.ways.fill(Way::default());
    }

    /// `tlbi vmalle1`
    pub fn invalidate_translations(&mut self, core: usize) {
        self.cores[core].tlb.ways.fill(Way::default());
    }
}
