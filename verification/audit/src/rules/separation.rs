//! What must hold between address spaces.

use super::{Contents, Extents, Findings, regions};
use crate::extents::for_each_overlap;
use crate::walker::Attributes;

/// The kernel leaves `TCR_EL1.AS` clear, so the MMU ignores the upper half of an ASID.
const ASIDS: u64 = 1 << 8;

/// Each region counts once, as an owner of its own. The rule for regions holds its members to that.
pub fn no_page_is_shared(image: &Contents<'_>, findings: &mut Findings) {
    let private = image.partitions.iter().map(|partition| {
        let own = partition.space.mappings.iter().filter(|it| !partition.shares(&it.pages));
        let frames: Extents = own.map(|mapping| mapping.frames.clone()).collect();
        (frames.ranges().to_vec(), format!("`{}`", partition.name))
    });
    let titles = image.system.regions.iter().map(|region| region.title());
    let reach: Vec<_> = private.chain(regions::frames(image).into_iter().zip(titles)).collect();
    let labelled = reach.iter().flat_map(|(frames, name)| frames.iter().map(move |it| (it, name)));
    for_each_overlap(labelled, |one, other, address| {
        forbid!(findings, PrivateMemory, Some(address), "{one} and {other} reach the same page");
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
