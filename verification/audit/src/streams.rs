//! Reads a linear stream table and its context descriptors as an SMMUv3 does.
//!
//! As with page tables, an entry whose effect this cannot state is an error.

use bulkhead_abi::tables::{MEMORY_ATTRIBUTES, VIRTUAL_ADDRESS_BITS};

use crate::walker::{AddressSpace, Walker, bit, field};

/// A stream table's entry, or a context descriptor.
pub type Words = [u64; 8];

/// For the walks: write-back in the inner and the outer caches, and inner shareable.
const COHERENT: u64 = 0b11_01_01;

/// One whose transfers are translated. The others' are all refused, and not recorded.
pub struct Stream {
    pub id: u32,
    pub records_faults: bool,
    /// Its ASID tags what the SMMU caches for it.
    pub space: AddressSpace,
}

/// The address of the entry's one context descriptor, or `None` if it refuses everything.
pub fn context_of(entry: Words) -> Result<Option<u64>, &'static str> {
    let [first, second, rest @ ..] = entry;
    // In particular, the device may not translate addresses for itself (`EATS`).
    let is_plain = field(first, 5, 4) == 0 && first >> 48 == 0 && second == COHERENT << 2;
    // An entry that is not valid refuses too, but every refusal is then recorded.
    match (bit(first, 0), field(first, 3, 1)) {
        (true, 0b000) => Ok(None),
        (true, 0b100) => Err("it is not translated at all"),
        (true, 0b101) if is_plain && rest == [0; 6] => Ok(Some(field(first, 47, 6) << 6)),
        _ => Err("its entry is unsupported"),
    }
}

pub fn walk(id: u32, context: Words, walker: &mut Walker<'_>) -> Result<Stream, String> {
    let [control, root, second_root, memory_attributes, rest @ ..] = context;
    let fields = [
        ("T0SZ", field(control, 5, 0), 64 - VIRTUAL_ADDRESS_BITS),
        ("TG0", field(control, 7, 6), 0),
        ("IR0, OR0 or SH0", field(control, 13, 8), COHERENT),
        ("EPD0, ENDI or a second table's format", field(control, 29, 14), 0),
        ("EPD1 or V", field(control, 31, 30), 0b11),
        ("IPS", field(control, 34, 32), 5),
        ("AFFD, WXN, TBI or PAN", field(control, 40, 35), 0),
        ("AA64, HD, HA or S", field(control, 44, 41), 1),
        ("A or ASET", field(control, 47, 46), 0b11),
        // An SMMU may have only 8 bits of it.
        ("ASID", field(control, 63, 56), 0),
        ("TTB0", root, field(root, 47, 12) << 12),
        ("MAIR", memory_attributes, MEMORY_ATTRIBUTES),
        ("TTB1 or AMAIR", rest.into_iter().fold(second_root, |all, word| all | word), 0),
    ];
    if let Some((name, ..)) = fields.iter().find(|(_, found, wanted)| found != wanted) {
        return Err(format!("its {name} is unsupported"));
    }
    let space = walker.walk(field(control, 63, 48) << 48 | root, None)?;
    Ok(Stream { id, records_faults: bit(control, 45), space })
}
