//! The partitions and channels, as the file states them, and what a run used of them.

use bulkhead_config::units::{Size, counted};
use bulkhead_config::{ChannelMode, System};
use bulkhead_debug::Usage;
use maud::{Markup, html};

use crate::label;

/// A longer table starts folded.
const SHORT: usize = 24;

pub(crate) fn partitions(system: &System) -> Markup {
    html! {
        details open[system.partitions.len() <= SHORT] {
            summary { (counted(system.partitions.len(), "partition")) }
            table {
                tr { th { "Name" } th.number { "Identifier" } th.number { "Memory" } th { "On fault" } th { "Privileges" } th.number { "Line" } }
                @for (index, partition) in system.partitions.iter().enumerate() {
                    tr {
                        td { (label(system, index)) }
                        td.number { (partition.identifier) }
                        td.number { (Size(partition.declared_memory())) }
                        td { (partition.fault_summary()) }
                        td { (partition.privileges().join("; ")) }
                        td.number { (partition.place.line) }
                    }
                }
            }
        }
    }
}

pub(crate) fn channels(system: &System) -> Markup {
    if system.channels.is_empty() {
        return html! { p { "There are none." } };
    }
    html! {
        details open[system.channels.len() <= SHORT] {
            summary { (counted(system.channels.len(), "channel")) }
            table {
                tr { th { "Source" } th { "Destinations" } th { "Mode" } th.number { "Message" } th.number { "Line" } }
                @for channel in &system.channels {
                    tr {
                        td { code { (system.port_name(&channel.source)) } }
                        td { @for end in &channel.destinations { div { code { (system.port_name(end)) } } } }
                        td {
                            (channel.mode.name())
                            @if let ChannelMode::Queuing { max_messages, when_full } = channel.mode {
                                ", " (counted(max_messages as usize, "message")) ", " (when_full.name())
                            }
                            @if channel.is_shared { ", shared" }
                        }
                        td.number { (Size(channel.max_message_size.into())) }
                        td.number { (channel.place.line) }
                    }
                }
            }
        }
    }
}

/// `None` for a system without PCIe devices.
pub(crate) fn dma(system: &System) -> Option<Markup> {
    let devices = system.pcie_devices();
    (!devices.is_empty()).then(|| html! {
        table {
            tr { th { "Device" } th { "Owner" } th.number { "Slot" } th { "Can reach" } th { "A stray transfer is" } th.number { "Line" } }
            @for (owner, name, pcie) in devices {
                tr {
                    td { code { (name) } }
                    td { (label(system, owner)) }
                    td.number { (pcie.slot) }
                    td {
                        @if system.partitions[owner].guest.is_some() { div { "the guest's RAM" } }
                        @else if pcie.regions.is_empty() { "nothing" }
                        @for grant in system.dma_grants(pcie) {
                            div {
                                code { (system.regions[grant.region].name.as_deref().unwrap_or_default()) }
                                (if grant.writable { ", to read and write" } else { ", to read" })
                                (format!(", at {:#x}", grant.bus_address))
                            }
                        }
                    }
                    td { (if pcie.report_strays { "refused, and its owner's fault" } else { "refused, and not reported" }) }
                    td.number { (pcie.place.line) }
                }
            }
        }
    })
}

pub(crate) fn usage(usage: &Usage) -> Markup {
    html! {
        p { (usage.caption()) }
        @for table in usage.tables() {
            table {
                @for (number, row) in table.rows.iter().enumerate() {
                    tr {
                        @for (column, cell) in row.iter().enumerate() {
                            @let is_number = column >= table.name_columns;
                            @if number == 0 { th.number[is_number] { (cell) } } @else { td.number[is_number] { (cell) } }
                        }
                    }
                }
            }
        }
    }
}
