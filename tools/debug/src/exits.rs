//! Hears of a partition's exit in its place among the console's lines.
//!
//! The SDK marks an exit with one of two lines, if the image holds text for them. The text is random,
//! so nothing else that a partition prints is taken for an exit.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use bulkhead_config::System;
use bulkhead_trace::{Access, AddressSpaces};

use crate::runtime::Layout;

/// For each line, its partition and whether the status was 0.
pub struct Exits(HashMap<String, (usize, bool)>);

impl Exits {
    /// Writes the text into `image`. `programs` are the partitions' ELF files.
    pub fn ask_for<'a>(
        system: &System,
        programs: impl Iterator<Item = &'a [u8]>,
        image: &mut [u8],
        load_address: u64,
    ) -> Self {
        let mut lines = HashMap::new();
        for (index, elf) in programs.enumerate() {
            let Some(first) = Layout::of(elf).and_then(|it| it.get("exit_lines")) else { continue };
            for (offset, has_succeeded) in [(0, true), (16, false)] {
                let text = format!("{:016x}", RandomState::new().hash_one(index));
                let mut bytes = (offset..).zip(text.bytes());
                let is_written = bytes.all(|(at, byte)| {
                    let place = offset_in(image, index, first.wrapping_add(at), load_address);
                    place.and_then(|it| image.get_mut(it)).map(|it| *it = byte).is_some()
                });
                if is_written {
                    let line = format!("[{}] {text}", system.partitions[index].name);
                    lines.insert(line, (index, has_succeeded));
                }
            }
        }
        Self(lines)
    }

    /// False for a program that was not built with this SDK.
    pub fn can_hear(&self, partition: usize) -> bool {
        self.0.values().any(|&(index, _)| index == partition)
    }

    /// The partition whose exit this line marks, and whether the status was 0. An exit with another
    /// status is followed by the mark for 0, since the partition then goes idle like any other.
    pub fn in_line(&self, line: &str) -> Option<(usize, bool)> {
        self.0.get(line).copied()
    }
}

fn offset_in(image: &[u8], partition: usize, address: u64, load_address: u64) -> Option<usize> {
    let spaces = AddressSpaces::of_image(image)?;
    let root = spaces.partition(partition)?.address_space;
    Some(spaces.translate(root, address, Access::Read)?.checked_sub(load_address)? as usize)
}
