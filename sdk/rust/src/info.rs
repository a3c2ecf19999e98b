//! The partition's own part of the system's configuration.

use bulkhead_abi::address_space::INFO_ADDRESS;
use bulkhead_abi::info::{DeviceInfo, Name, PartitionInfo, PortInfo, ScheduleInfo};
use bulkhead_abi::tables::List;

pub fn partition() -> &'static PartitionInfo {
    // SAFETY: every partition has this mapped, read-only, for as long as it runs.
    unsafe { &*(INFO_ADDRESS as *const PartitionInfo) }
}

pub fn ports() -> &'static [PortInfo] {
    // SAFETY: the ABI gives the list this type.
    unsafe { items(partition().ports) }
}

pub fn schedules() -> &'static [ScheduleInfo] {
    // SAFETY: the ABI gives the list this type.
    unsafe { items(partition().schedules) }
}

pub fn devices() -> &'static [DeviceInfo] {
    // SAFETY: the ABI gives the list this type.
    unsafe { items(partition().devices) }
}

/// A name without its padding.
pub fn text(name: &Name) -> &[u8] {
    name.split(|&byte| byte == 0).next().unwrap_or_default()
}

/// Where `wanted` is among `names`. Case is ignored, unless that would pass over an exact match.
pub(crate) fn position<'a>(
    mut names: impl Iterator<Item = &'a Name> + Clone,
    wanted: &[u8],
) -> Option<usize> {
    let exact = names.clone().position(|name| text(name) == wanted);
    exact.or_else(|| names.position(|name| text(name).eq_ignore_ascii_case(wanted)))
}

unsafe fn items<T>(list: List) -> &'static [T] {
    match list.length {
        0 => &[],
        // SAFETY: the image builder wrote that many, and the caller knows of what.
        length => unsafe { core::slice::from_raw_parts(list.address as *const T, length as usize) },
    }
}
