//! Where the audit reads each field of the tables.
//!
//! The proof finds a field through the debug data, and relies on what the audit says of that field. So
//! the two must mean the same bytes, or wrong debug data could make a proof succeed.

use std::mem::offset_of;

use bulkhead_abi::pcie::PcieDevice;
use bulkhead_abi::tables::{BootTable, List, Partition, Port, Supervised, Window, Zone};

use crate::objects::{Kind, Objects};

/// A kind, its size, and the offset of each of its fields that has a rule.
type Record = (Kind, usize, &'static [(&'static str, usize)]);

macro_rules! records {
    ($($kind:ident { $($field:ident)+ })+) => {
        &[$((Kind::$kind, size_of::<$kind>(), &[$((stringify!($field), offset_of!($kind, $field))),+])),+]
    };
}

const RECORDS: &[Record] = records! {
    BootTable { kernel_address_space switch_address_space state partitions schedules switch_margin_ns flush_ns }
    Partition {
        ports address_space state vcpus console writable pristine interrupts interrupt_count
        counter_access may_set_schedule zones region_zones supervised clock_access pcie_devices
        restart_limit hears_strays guest_address_space
    }
    PcieDevice { slot }
    Supervised { partition slot }
    Zone { readable_start writable_start end mapped_bit }
    Port { kind max_message_size slots slot_size channel state receiver_state }
    Window { partition vcpu_state vcpu start_ns preempt_ns }
};

/// The first field that the debug data puts elsewhere, or that is not listed here.
pub fn misplaced(objects: &Objects) -> Option<String> {
    // A schedule's size depends on the board.
    for (name, offset) in [("major_frame_ns", 0), ("windows", size_of::<u64>())] {
        if objects.member(Kind::Schedule, name).span.offset != offset as u64 {
            return Some(format!("`Schedule.{name}`"));
        }
    }
    RECORDS.iter().find_map(|&(kind, size, fields)| {
        let member = objects.members(kind).iter().find(|member| {
            let (name, part) = member.name.split_once('.').unwrap_or((&member.name, ""));
            let within = if part == "length" { offset_of!(List, length) } else { 0 };
            let offset = fields.iter().find(|it| it.0 == name).map(|it| (it.1 + within) as u64);
            offset != Some(member.span.offset) || objects.size(kind) != size as u64
        })?;
        Some(format!("`{kind:?}.{}`", member.name))
    })
}
