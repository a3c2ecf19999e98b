//! Where the compiler put each field, from the debug data.
//!
//! These offsets only say which bytes get which rule. The code is then proved to keep those rules,
//! and the tables are checked at the same offsets, so wrong debug data cannot hide a stray access.

use addr2line::gimli::{self, AttributeValue, DebugInfoOffset, Dwarf};

use crate::binary::Reader;
use crate::{Map, Unsuitable};

/// Types in damaged debug data may contain themselves.
const DEEPEST: u32 = 8;

#[derive(Default)]
struct Type {
    size: Option<u64>,
    /// Of an array, or of another name for a type.
    element: Option<DebugInfoOffset>,
    count: Option<u64>,
    members: Vec<(String, u64, DebugInfoOffset)>,
}

#[derive(Default)]
pub struct Layouts {
    types: Map<DebugInfoOffset, Type>,
    /// Structures, by their full names up to the first type argument's end.
    named: Map<String, DebugInfoOffset>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub offset: u64,
    pub bytes: u64,
}

impl Span {
    pub fn contains(self, offset: u64) -> bool {
        offset.wrapping_sub(self.offset) < self.bytes
    }
}

impl Layouts {
    pub fn read(dwarf: &Dwarf<Reader<'_>>) -> Result<Self, gimli::Error> {
        let (mut layouts, mut headers) = (Self::default(), dwarf.units());
        while let Some(header) = headers.next()? {
            let unit = dwarf.unit(header)?;
            let mut entries = unit.entries();
            let mut parents: Vec<(String, Option<DebugInfoOffset>)> = Vec::new();
            while let Some(entry) = entries.next_dfs()? {
                parents.truncate(entry.depth().max(0) as usize);
                let name =
                    entry.attr_value(gimli::DW_AT_name).map(|it| dwarf.attr_string(&unit, it));
                let name =
                    name.transpose()?.map_or(String::new(), |it| it.to_string_lossy().into());
                let number = |attribute| entry.attr_value(attribute)?.udata_value();
                let element = match entry.attr_value(gimli::DW_AT_type) {
                    Some(AttributeValue::UnitRef(offset)) => {
                        offset.to_debug_info_offset(&unit.header)
                    }
                    Some(AttributeValue::DebugInfoRef(offset)) => Some(offset),
                    _ => None,
                };
                let own = entry.offset().to_debug_info_offset(&unit.header);
                let parent = parents.last().and_then(|it| layouts.types.get_mut(&it.1?));
                let size = number(gimli::DW_AT_byte_size);
                let described = match (entry.tag(), parent) {
                    (gimli::DW_TAG_member, Some(parent)) => {
                        let offset = number(gimli::DW_AT_data_member_location).unwrap_or(0);
                        parent.members.extend(element.map(|it| (name.clone(), offset, it)));
                        None
                    }
                    (gimli::DW_TAG_subrange_type, Some(parent)) => {
                        parent.count = number(gimli::DW_AT_count);
                        None
                    }
                    (gimli::DW_TAG_pointer_type, _) => {
                        Some(Type { size: Some(8), ..Type::default() })
                    }
                    (gimli::DW_TAG_array_type, _) => Some(Type { element, ..Type::default() }),
                    _ => size.map(|_| Type { size, ..Type::default() }),
                };
                if let (Some(own), Some(described)) = (own, described) {
                    layouts.types.insert(own, described);
                    let path = parents.iter().skip(1).map(|it| it.0.as_str());
                    let short = name.split([',', '>']).next().unwrap_or_default();
                    layouts
                        .named
                        .entry(path.chain([short]).collect::<Vec<_>>().join("::"))
                        .or_insert(own);
                }
                parents.push((name, own));
            }
        }
        Ok(layouts)
    }

    fn size(&self, of: DebugInfoOffset, depth: u32) -> Option<u64> {
        let it = self.types.get(&of)?;
        it.size.or_else(|| self.size(it.element?, depth.checked_sub(1)?)?.checked_mul(it.count?))
    }

    /// Looks through wrappers such as `UnsafeCell`, which differ between versions of Rust.
    fn member(
        &self,
        of: DebugInfoOffset,
        name: &str,
        depth: u32,
    ) -> Option<(u64, DebugInfoOffset)> {
        let named = |name: &str| self.types.get(&of)?.members.iter().find(|it| it.0 == name);
        named(name).map(|it| (it.1, it.2)).or_else(|| {
            let wrapped = named("value").or(named("__0")).filter(|it| it.1 == 0)?;
            self.member(wrapped.2, name, depth.checked_sub(1)?)
        })
    }

    /// `path` is names of fields with dots between them, or nothing for the whole.
    pub fn find(&self, structure: &str, path: &str) -> Result<Span, Unsuitable> {
        let find = || {
            let (mut offset, mut inner) = (0_u64, *self.named.get(structure)?);
            for name in path.split_terminator('.') {
                let (within, member) = self.member(inner, name, DEEPEST)?;
                (offset, inner) = (offset.checked_add(within)?, member);
            }
            Some(Span { offset, bytes: self.size(inner, DEEPEST)? })
                .filter(|it| it.offset | it.bytes < 1 << 32)
        };
        find().ok_or_else(|| {
            Unsuitable(format!("its debug data does not describe `{structure}` {path}"))
        })
    }
}
