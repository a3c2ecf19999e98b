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
//!
//! With cache colours, each [lane](crate::palette) has such a plan for its share of the pieces.

use std::ops::Range;

use bulkhead_abi::address_space::PAGE_SIZE;

use crate::arena::whole_pages;
use crate::palette::{Owner, Palette};
pub use crate::placement::{Placement, length};

/// How much of each piece the first stripe holds. Most programs fit in it.
const FIRST_STRIPE: u64 = 128 << 10;
const STRIPE_GROWTH: u64 = 4;

/// Sizes are whole pages.
pub struct Request<'a> {
    pub owner: Owner,
    pub size: u64,
    /// What it begins with.
    pub loaded: &'a [u8],
    /// The most that could be loaded, whatever the programs and files are.
    pub most_loaded: u64,
    /// The kernel maps it for itself, so it must lie in the first bank.
    pub is_kernels: bool,
}

impl Request<'_> {
    pub fn loaded_size(&self) -> u64 {
        whole_pages(self.loaded.len() as u64)
    }
}

/// One lane's part of a [`Request`].
struct Share {
    size: u64,
    loaded: u64,
    most_loaded: u64,
    is_kernels: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packing {
    /// Addresses depend on sizes alone.
    Stable,
    /// No room is set aside. This is for a system that all but fills its board.
    Tight,
}

/// This many bytes are lacking, in one lane or in the first bank as a whole.
pub struct Shortage {
    pub lane: Option<usize>,
    pub bytes: u64,
}

pub struct Plan<'a> {
    /// One for each request.
    pub placements: Vec<Placement>,
    pub headroom: Headroom<'a>,
}

/// The pages that the file can still take, for what depends on the plan or on the programs: page
/// tables and initial data. Taking never fails, so [`Self::check`] before using what was taken.
pub struct Headroom<'a> {
    palette: &'a Palette,
    /// For each lane, from the end of its loaded parts up to its first blank one.
    free: Vec<Range<u64>>,
}

impl Headroom<'_> {
    /// The address of a page in the owner's colours.
    pub fn page(&mut self, owner: Owner) -> u64 {
        let lanes = self.palette.lanes_of(owner).iter().copied();
        let lowest = lanes.min_by_key(|&lane| (self.free[lane].is_empty(), self.free[lane].start));
        let lane = lowest.expect("every owner has a colour");
        self.free[lane].start += PAGE_SIZE;
        self.palette.page(lane, self.free[lane].start - PAGE_SIZE).start
    }

    pub fn take(&mut self, owner: Owner, size: u64) -> Placement {
        let pages = (0..size.div_ceil(PAGE_SIZE)).map(|_| self.page(owner));
        pages.map(|page| page..page + PAGE_SIZE).collect()
    }

    /// No page that is taken from now on lies below this.
    pub fn start(&self) -> u64 {
        let next = self.free.iter().enumerate();
        next.map(|(lane, free)| self.palette.page(lane, free.start).start).min().unwrap_or(0)
    }

    pub fn check(&self) -> Result<(), Shortage> {
        let overdrawn = self.free.iter().enumerate().find(|(_, free)| free.start > free.end);
        let Some((lane, free)) = overdrawn else { return Ok(()) };
        Err(Shortage { lane: Some(lane), bytes: free.start - free.end })
    }
}

/// Plans `requests`, of which the kernel's come first, into the `free` banks. `headroom` is the most
/// that the file could need after the loaded parts.
pub fn plan<'a>(
    free: &[Range<u64>],
    palette: &'a Palette,
    requests: &[Request<'_>],
    headroom: u64,
    packing: Packing,
) -> Result<Plan<'a>, Shortage> {
    let first_stripe = whole_pages(FIRST_STRIPE / palette.lanes as u64);
    let headroom = headroom / palette.fewest_lanes();
    let (mut lanes, mut rooms) = (Vec::new(), Vec::new());
    for lane in 0..palette.lanes {
        let share = |request: &Request<'_>| {
            let part_of = |size: u64| palette.share(request.owner, lane, size);
            Share {
                size: part_of(request.size),
                loaded: part_of(request.loaded_size()),
                most_loaded: part_of(request.most_loaded),
                is_kernels: request.is_kernels,
            }
        };
        let shares: Vec<_> = requests.iter().map(share).collect();
        let banks: Vec<_> = free.iter().map(|bank| palette.in_lane(lane, bank)).collect();
        let (mut placements, loaded_end) =
            place_loaded(banks[0].start, &shares, first_stripe, packing);
        let room = place_blank(banks, &shares, &mut placements, loaded_end, headroom, packing);
        rooms.push(room.map_err(|bytes| Shortage { lane: Some(lane), bytes })?);
        lanes.push(placements);
    }
    let gather = |(index, request): (usize, &Request<'_>)| -> Placement {
        if !palette.is_coloured() {
            return lanes[0][index].whole().collect();
        }
        let own = palette.lanes_of(request.owner);
        let rounds = (0..).step_by(PAGE_SIZE as usize);
        let turns = rounds.flat_map(|byte| own.iter().map(move |&lane| (lane, byte)));
        let turns = turns.take((request.size / PAGE_SIZE) as usize);
        turns.map(|(lane, byte)| palette.page(lane, lanes[lane][index].address(byte))).collect()
    };
    let placements = requests.iter().enumerate().map(gather).collect();
    Ok(Plan { placements, headroom: Headroom { palette, free: rooms } })
}

/// Also gives the end of the last part.
fn place_loaded(
    mut next: u64,
    shares: &[Share],
    first_stripe: u64,
    packing: Packing,
) -> (Vec<Placement>, u64) {
    let mut placements: Vec<_> = shares.iter().map(|_| Placement::default()).collect();
    let mut end = next;
    let mut stripe = 0..if packing == Packing::Stable { first_stripe } else { u64::MAX };
    while shares.iter().any(|share| share.loaded > stripe.start) {
        let in_stripe = |size: u64| size.min(stripe.end).saturating_sub(stripe.start);
        for (placement, share) in placements.iter_mut().zip(shares) {
            let used = in_stripe(share.loaded);
            if used != 0 {
                end = next + used;
                placement.extend(Some(next..end));
            }
            next += if packing == Packing::Stable { in_stripe(share.most_loaded) } else { used };
        }
        stripe = stripe.end..stripe.end.saturating_mul(STRIPE_GROWTH);
    }
    (placements, end)
}

/// Gives what stays free after the loaded parts, or how many bytes are lacking.
fn place_blank(
    mut banks: Vec<Range<u64>>,
    shares: &[Share],
    placements: &mut [Placement],
    loaded_end: u64,
    headroom: u64,
    packing: Packing,
) -> Result<Range<u64>, u64> {
    let set_aside = |share: &Share| match packing {
        Packing::Stable => share.size,
        Packing::Tight => share.size - share.loaded,
    };
    let total: u64 = shares.iter().map(set_aside).sum();
    let kernels: u64 = shares.iter().filter(|it| it.is_kernels).map(set_aside).sum();
    let in_other_banks: u64 = banks[1..].iter().map(length).sum();
    let in_first_bank = kernels.max(total.saturating_sub(in_other_banks));
    if loaded_end + in_first_bank > banks[0].end {
        return Err(loaded_end + in_first_bank - banks[0].end);
    }
    // A small system stays near the start of memory, so it also runs on a board with less.
    let most_loaded: u64 = shares.iter().map(|share| share.most_loaded).sum();
    let start =
        whole_pages(banks[0].start + most_loaded + headroom).min(banks[0].end - in_first_bank);

    banks[0].start = start;
    let memory: Placement = banks.into_iter().collect();
    let mut taken = 0;
    for (placement, share) in placements.iter_mut().zip(shares) {
        taken += set_aside(share);
        let blank = share.size - share.loaded;
        placement.extend(memory.extents(taken - blank..taken));
    }
    Ok(loaded_end..start)
}
