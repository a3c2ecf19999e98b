//! A partition has one amount of memory here, where the XML has regions.

use crate::log::{BYTES, Log};
use crate::xml::Element;

/// Types of region that are not the partition's own memory.
const FOREIGN_TYPES: [&str; 7] =
    ["io", "i/o", "input/output", "input_output", "mmio", "device", "shared"];

pub(crate) fn total<'a>(
    regions: impl Iterator<Item = &'a Element>,
    size: &str,
    log: &mut Log,
) -> u64 {
    let mut total: u64 = 0;
    for region in regions {
        let kind = region.value("Type").unwrap_or_default();
        if FOREIGN_TYPES.iter().any(|foreign| foreign.eq_ignore_ascii_case(kind)) {
            let why = "reach hardware through `devices`, and other partitions through channels";
            log.left_out(region.offset, format!("a memory region of type {kind}"), why);
            region.dismiss();
        } else {
            total = total.saturating_add(log.required(region, size, BYTES).unwrap_or(0));
        }
    }
    total
}
