//! What must hold between address spaces.

use super::{Contents, Extents, Findings};
use crate::extents::for_each_overlap;
use crate::walker::Attributes;

/// The kernel leaves `TCR_EL1.AS` clear, so the MMU ignores the upper half of an ASID.
const ASIDS: u64 = 1 << 8;

pub fn no_page_is_shared(image: &Contents<'_>, findings: &mut Findings) {
    let reach: Vec<_> =
        image.partitions.iter().map(|it| (it.space.frames(|_| true), it.name)).collect();
    let labelled =
        reach.iter().flat_map(|(frames, name)| frames.ranges().iter().map(move |it| (it, name)));
    for_each_overlap(labelled, |one, other, address| {
        forbid!(
            findings,
            PrivateMemory,
            Some(address),
            "`{one}` and `{other}` reach the same page"
        );
    });
}

/// By physical address, so that two mappings cannot do together what neither may do alone.
pub fn nothing_is_writable_and_executable(image: &Contents<'_>, findings: &mut Findings) {
    let spaces = image.partitions.iter().map(|partition| (&partition.space, partition.name));
    let spaces = spaces.chain([(&image.kernel_space, "kernel")]);
    let writable = spaces.clone().flat_map(|(space, _)| space.having(|it| it.writable));
    let writable: Extents = writable.map(|mapping| mapping.frames.clone()).collect();
    for (space, name) in spaces {
        for code in space.having(Attributes::is_executable) {
            let both = writable.first_inside(&code.frames);
            forbid!(findings, WriteOrExecute, both, "`{name}` can execute a page that is writable");
        }
    }
}

/// The kernel never flushes the TLB, so only these keep one partition's entries from the next.
pub fn translations_stay_apart(image: &Contents<'_>, findings: &mut Findings) {
    let mut owners = [None; ASIDS as usize];
    owners[(image.kernel_space.asid % ASIDS) as usize] = Some("kernel");
    for partition in &image.partitions {
        let (name, asid) = (partition.name, partition.space.asid % ASIDS);
        let other = owners[asid as usize].replace(name);
        require!(
            findings,
            Asids,
            other.is_none(),
            "`{}` and `{name}` both have ASID {asid}",
            other.unwrap_or_default()
        );
        for mapping in partition.space.having(|it| it.is_global) {
            forbid!(findings, Asids, Some(mapping.pages.start), "`{name}` has a global page");
        }
    }
}
