//! The geometry of a board's caches.

const PAGE_SIZE: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Caches {
    /// Each core has one of these two.
    pub data: Cache,
    pub instruction: Cache,
    /// All cores share it, and plain bits of the physical address choose its set.
    pub last_level: Cache,
}

/// Sizes are in bytes. The line's size and the number of sets are powers of two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cache {
    pub size: u64,
    pub ways: u64,
    pub line: u64,
}

impl Cache {
    pub const fn sets(&self) -> u64 {
        self.size / self.ways / self.line
    }
}

impl Caches {
    /// With a 1 MiB L2, as in the BCM2711.
    pub const CORTEX_A72: Self = Self {
        data: Cache { size: 32 << 10, ways: 2, line: 64 },
        instruction: Cache { size: 48 << 10, ways: 3, line: 64 },
        last_level: Cache { size: 1 << 20, ways: 16, line: 64 },
    };

    /// With 32 KiB L1s and a 1 MiB L2, as in the Zynq UltraScale+.
    pub const CORTEX_A53: Self = Self {
        data: Cache { size: 32 << 10, ways: 4, line: 64 },
        instruction: Cache { size: 32 << 10, ways: 2, line: 64 },
        last_level: Cache { size: 1 << 20, ways: 16, line: 64 },
    };

    /// Pages of different colours never meet in a set of the last-level cache. A page's colour is
    /// its number modulo this.
    pub const fn colours(&self) -> u64 {
        self.last_level.size / self.last_level.ways / PAGE_SIZE
    }
}
