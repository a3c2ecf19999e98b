//! The partition's own part of the system's configuration.

use bulkhead_abi::address_space::INFO_ADDRESS;
use bulkhead_abi::info::{
    DeviceInfo, Name, PartitionInfo, PortInfo, RegionInfo, ScheduleInfo, SerialInfo, SharedPortInfo,
};
use bulkhead_abi::pcie::{DmaInfo, PcieInfo};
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

pub(crate) fn serial_ports() -> &'static [SerialInfo] {
    // SAFETY: the ABI gives the list this type.
    unsafe { items(partition().serial_ports) }
}

/// In order of address. Any without a name come last.
pub fn regions() -> &'static [RegionInfo] {
    // SAFETY: the ABI gives the list this type.
    unsafe { items(partition().regions) }
}

/// The names of the partitions that this one supervises.
pub fn supervised() -> &'static [Name] {
    // SAFETY: the ABI gives the list this type.
    unsafe { items(partition().supervised) }
}

pub fn pcie_devices() -> &'static [PcieInfo] {
    // SAFETY: the ABI gives the list this type.
    unsafe { items(partition().pcie_devices) }
}

pub fn dma_regions() -> &'static [DmaInfo] {
    // SAFETY: the ABI gives the list this type.
    unsafe { items(partition().dma_regions) }
}

/// A name without its padding.
pub fn text(name: &Name) -> &[u8] {
    name.split(|&byte| byte == 0).next().unwrap_or_default()
}

/// Where a port's channel lies, if it is shared.
pub fn shared_port(port: usize) -> Option<&'static SharedPortInfo> {
    // SAFETY: the ABI gives the list this type.
    let shared: &[SharedPortInfo] = unsafe { items(partition().shared_ports) };
    shared.get(port.checked_sub(ports().len() - shared.len())?)
}

/// The other end of a queuing port's channel, if it is a port of this partition too.
pub(crate) fn local_peer(port: usize) -> Option<usize> {
    // SAFETY: the ABI gives the list this type.
    let peers: &[u32] = unsafe { items(partition().local_peers) };
    (*peers.get(port)? as usize).checked_sub(1)
}

/// Where `wanted` is among `names`. Case and the blanks around a name are ignored, unless that would
/// pass over an exact match.
pub(crate) fn position<'a>(names: impl Iterator<Item = &'a Name>, wanted: &[u8]) -> Option<usize> {
    let (trimmed, mut similar) = (wanted.trim_ascii(), None);
    for (index, name) in names.map(text).enumerate() {
        if name.trim_ascii().eq_ignore_ascii_case(trimmed) {
            if name == wanted {
                return Some(index);
            }
            similar.get_or_insert(index);
        }
    }
    similar
}

unsafe fn items<T>(list: List) -> &'static [T] {
    match list.length {
        0 => &[],
        // SAFETY: the image builder wrote that many, and the caller knows of what.
        length => unsafe { core::slice::from_raw_parts(list.address as *const T, length as usize) },
    }
}
