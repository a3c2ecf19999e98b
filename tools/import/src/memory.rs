//! The XML's memory regions become one amount for each partition, and a `[[region]]` if shared.

use bulkhead_config::limits::{MAX_NAME_LENGTH, MAX_REGIONS};
use bulkhead_config::names::lookup_form;

use crate::log::{BYTES, Log};
use crate::module::{Module, fitted};
use crate::xml::Element;

const DEVICE_TYPES: [&str; 6] = ["io", "i/o", "input/output", "input_output", "mmio", "device"];

pub(crate) struct Region {
    pub offset: usize,
    pub name: String,
    pub size: u64,
    pub writers: Vec<usize>,
    pub readers: Vec<usize>,
}

/// One partition's use of shared memory. Uses of one name are of one region.
pub(crate) struct Share<'a> {
    pub offset: usize,
    pub name: &'a str,
    pub size: u64,
    pub partition: usize,
    pub writes: bool,
}

/// Gives the size of the regions that are the partition's own, and shares those that say so.
pub(crate) fn total<'a>(
    regions: impl Iterator<Item = &'a Element>,
    size: &str,
    partition: usize,
    module: &mut Module,
    log: &mut Log,
) -> u64 {
    let mut total: u64 = 0;
    for region in regions {
        let (offset, kind) = (region.offset, region.value("Type").unwrap_or_default());
        let first_of = |names: &[&str]| names.iter().find_map(|name| region.value(name));
        if DEVICE_TYPES.iter().any(|device| device.eq_ignore_ascii_case(kind)) {
            let why = "reach hardware through `devices`";
            log.left_out(offset, format!("a memory region of type {kind}"), why);
            region.dismiss();
            continue;
        }
        let size = log.required(region, size, BYTES).unwrap_or(0);
        if !kind.eq_ignore_ascii_case("shared") {
            total = total.saturating_add(size);
        } else if let Some(name) = first_of(&["RegionName", "Name", "PhysicalAddress"]) {
            let writes = allows_writing(first_of(&["Access", "AccessRights"]));
            share(Share { offset, name, size, partition, writes }, module, log);
        } else {
            log.left_out(offset, "a shared region", "it has neither a name nor an address");
        }
    }
    total
}

/// AIR's `SharedMemory`.
pub(crate) fn read_shared(root: &Element, module: &mut Module, log: &mut Log) {
    for (number, element) in (1..).zip(root.all("SharedMemory")) {
        let name = element.value("Name").map_or(format!("shared{number}"), String::from);
        let size = log.required(element, "Size", BYTES).unwrap_or(0);
        if element.first("PartitionAccess").is_none() {
            log.left_out(element.offset, format!("the region `{name}`"), "no partition uses it");
        }
        for access in element.all("PartitionAccess") {
            let Some(partition) = module.find(access, log) else { continue };
            let (offset, writes) = (element.offset, allows_writing(access.value("Permissions")));
            share(Share { offset, name: &name, size, partition, writes }, module, log);
        }
    }
}

/// `RW`, `READ_WRITE` and the like, or nothing at all.
fn allows_writing(rights: Option<&str>) -> bool {
    rights.is_none_or(|rights| rights.contains(['w', 'W']))
}

pub(crate) fn share(share: Share, module: &mut Module, log: &mut Log) {
    let Share { offset, size, partition, .. } = share;
    if module.regions.len() > MAX_REGIONS {
        return;
    }
    let (name, regions) = (fitted(share.name, MAX_NAME_LENGTH, offset, log), &mut module.regions);
    let known = regions.iter().position(|one| lookup_form(&one.name) == lookup_form(&name));
    let index = known.unwrap_or_else(|| {
        regions.push(Region { offset, name, size, writers: Vec::new(), readers: Vec::new() });
        regions.len() - 1
    });
    let region = &mut regions[index];
    if region.size != size {
        log.changed(
            offset,
            format!("the uses of `{}` differ, so it takes the largest size", region.name),
        );
        region.size = region.size.max(size);
    }
    region.readers.retain(|&reader| reader != partition);
    if !region.writers.contains(&partition) {
        if share.writes { &mut region.writers } else { &mut region.readers }.push(partition);
    }
}

/// Such a region would hold only zeros.
pub(crate) fn drop_unwritten(module: &mut Module, log: &mut Log) {
    for region in module.regions.extract_if(.., |region| region.writers.is_empty()) {
        let why = "no partition writes it; add a [[region]] with `contents`";
        log.left_out(region.offset, format!("the region `{}`", region.name), why);
    }
}
