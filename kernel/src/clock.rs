//! Converts between the counter and nanoseconds since the first major frame.
//!
//! Every instant is converted from its absolute value, so rounding never adds up to drift.

/// A value of the system counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticks(pub u64);

impl Ticks {
    pub const NEVER: Self = Self(u64::MAX);

    pub fn after(self, ticks: u64) -> Self {
        Self(self.0 + ticks)
    }
}

const NS_PER_SECOND: u64 = 1_000_000_000;
const NS_FRACTION_BITS: u32 = 56;

#[derive(Clone, Copy, Debug)]
pub struct Clock {
    pub epoch: Ticks,
    /// In a core's own copy, when its window becomes too short for long work.
    pub(crate) cutoff: Ticks,
    /// The fraction of nanoseconds in which no tick falls, in 64 bits.
    tickless: u64,
    /// Fixed point. Both are rounded up, so that a whole result comes out exactly.
    ns_per_tick: u64,
}

impl Clock {
    /// For a counter between 4 MHz and 1 GHz.
    pub fn new(frequency_hz: u64, epoch: Ticks) -> Self {
        assert!((4_000_000..=NS_PER_SECOND).contains(&frequency_hz));
        Self {
            epoch,
            cutoff: Ticks::NEVER,
            ns_per_tick: fixed_point(NS_PER_SECOND, frequency_hz, NS_FRACTION_BITS) + 1,
            tickless: fixed_point(NS_PER_SECOND - frequency_hz, NS_PER_SECOND, 64) + 1,
        }
    }

    /// Rounds down.
    pub fn ns_in(&self, ticks: u64) -> u64 {
        ((u128::from(ticks) * u128::from(self.ns_per_tick)) >> NS_FRACTION_BITS) as u64
    }

    /// Rounds up.
    pub fn ticks_in(&self, ns: u64) -> u64 {
        ns - ((u128::from(ns) * u128::from(self.tickless)) >> 64) as u64
    }

    pub fn time_at(&self, ticks: Ticks) -> u64 {
        self.ns_in(ticks.0 - self.epoch.0)
    }

    /// The first tick at which the time is `ns` or later.
    pub fn tick_at(&self, ns: u64) -> Ticks {
        self.epoch.after(self.ticks_in(ns))
    }
}

/// Long division, which spares the kernel the library's 128-bit routine.
fn fixed_point(dividend: u64, divisor: u64, fraction_bits: u32) -> u64 {
    let (high_bits, low_bits) = (fraction_bits - 32, 32);
    let high = dividend << high_bits;
    ((high / divisor) << low_bits) + ((high % divisor) << low_bits) / divisor
}
