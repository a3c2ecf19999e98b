//! Gives each piece of memory its physical addresses.
//!
//! A piece has a size that the configuration fixes. Its first bytes may be *loaded* from the image's
//! file, and the rest is *blank*: the kernel fills it at boot. How much is loaded depends on a
//! program, and changing one program must move no other partition. So room is set aside by size
//! alone:
//!
//! ```text
//! | A B C | A     B     C     | A ...  | the kernel's | headroom | A | B | C |
//! |   loaded parts, in stripes, as far as any is used |          | blank parts
//! ```
//!
//! Each stripe is wider than the last. The file ends with the last stripe in use, so it stays in
//! proportion to the programs, and not to the memory that they are given.

use std::ops::Range;

use crate::arena::whole_pages;

/// How much of each piece the first stripe holds. Most programs fit in it.
const FIRST_STRIPE: u64 = 128 << 10;
const STRIPE_GROWTH: u64 = 4;

/// Sizes are whole pages.
pub struct Request<'a> {
    pub size: u64,
    /// What it begins with.
    pub loaded: &'a [u8],
    /// The most that could be loaded, whatever the programs and files are.
    pub most_loaded: u64,
    /// The kernel maps it one to one, so it must lie in one piece in the first bank.
    pub is_kernels: bool,
}

impl Request<'_> {
    fn loaded_size(&self) -> u64 {
        whole_pages(self.loaded.len() as u64)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packing {
    /// Addresses depend on sizes alone.
    Stable,
    /// No room is set aside. This is for a system that all but fills its board.
    Tight,
}

/// Where one request is. Its bytes run through `loaded` and then `blank`.
#[derive(Default)]
pub struct Placement {
    pub loaded: Vec<Range<u64>>,
    pub blank: Vec<Range<u64>>,
}

impl Placement {
    /// The physical extents of these bytes of it, in order.
    pub fn extents(&self, bytes: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        part_of(self.loaded.iter().chain(&self.blank), bytes)
    }
}

pub struct Plan {
    /// One for each request.
    pub placements: Vec<Placement>,
    /// The file is free from the end of the loaded parts up to the first blank one.
    pub headroom: Range<u64>,
}

/// Plans `requests`, of which the kernel's come first, into the `free` banks. `headroom` is the most
/// that the file could need after the loaded parts. An error gives how many bytes are lacking.
pub fn plan(
    free: &[Range<u64>],
    requests: &[Request<'_>],
    headroom: u64,
    packing: Packing,
) -> Result<Plan, u64> {
    let mut placements = place_loaded(free[0].start, requests, packing);
    let loaded = placements.iter().flat_map(|placement| &placement.loaded);
    let loaded_end = loaded.map(|extent| extent.end).max().unwrap_or(free[0].start);

    let set_aside = |request: &Request<'_>| match packing {
        Packing::Stable => request.size,
        Packing::Tight => request.size - request.loaded_size(),
    };
    let total: u64 = requests.iter().map(set_aside).sum();
    let kernels: u64 = requests.iter().filter(|it| it.is_kernels).map(set_aside).sum();
    let in_other_banks: u64 = free[1..].iter().map(length).sum();
    let in_first_bank = kernels.max(total.saturating_sub(in_other_banks));
    if loaded_end + in_first_bank > free[0].end {
        return Err(loaded_end + in_first_bank - free[0].end);
    }
    // A small system stays near the start of memory, so it also runs on a board with less.
    let most_loaded: u64 = requests.iter().map(|request| request.most_loaded).sum();
    let start =
        whole_pages(free[0].start + most_loaded + headroom).min(free[0].end - in_first_bank);

    let mut banks = free.to_vec();
    banks[0].start = start;
    let mut taken = 0;
    for (placement, request) in placements.iter_mut().zip(requests) {
        taken += set_aside(request);
        let blank = request.size - request.loaded_size();
        placement.blank = part_of(&banks, taken - blank..taken).collect();
    }
    Ok(Plan { placements, headroom: loaded_end..start })
}

fn place_loaded(mut next: u64, requests: &[Request<'_>], packing: Packing) -> Vec<Placement> {
    let mut placements: Vec<_> = requests.iter().map(|_| Placement::default()).collect();
    let mut stripe = 0..if packing == Packing::Stable { FIRST_STRIPE } else { u64::MAX };
    while requests.iter().any(|request| request.loaded_size() > stripe.start) {
        let in_stripe = |size: u64| size.min(stripe.end).saturating_sub(stripe.start);
        for (placement, request) in placements.iter_mut().zip(requests) {
            let used = in_stripe(request.loaded_size());
            placement.loaded.extend((used != 0).then(|| next..next + used));
            next += if packing == Packing::Stable { in_stripe(request.most_loaded) } else { used };
        }
        stripe = stripe.end..stripe.end.saturating_mul(STRIPE_GROWTH);
    }
    placements
}

/// Where these bytes are, if `extents` are taken end to end.
fn part_of<'a>(
    extents: impl IntoIterator<Item = &'a Range<u64>>,
    bytes: Range<u64>,
) -> impl Iterator<Item = Range<u64>> {
    let mut passed = 0;
    let parts = extents.into_iter().map(move |extent| {
        let address = |byte: u64| extent.start + byte.saturating_sub(passed).min(length(extent));
        let part = address(bytes.start)..address(bytes.end);
        passed += length(extent);
        part
    });
    parts.filter(|part| !part.is_empty())
}

pub fn length(extent: &Range<u64>) -> u64 {
    extent.end - extent.start
}
