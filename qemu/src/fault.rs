//! The kernel's report of a fault, and the place in the source that it points to.

use std::borrow::Cow;
use std::fmt;

use addr2line::Context;
use addr2line::gimli::{Dwarf, EndianSlice, LittleEndian, SectionId};
use bulkhead_abi::codes::ErrorCode;
use object::{Object, ObjectSection, ObjectSegment, ObjectSymbol, SymbolKind};

#[derive(Debug, PartialEq, Eq)]
pub struct Fault<'a> {
    pub partition: &'a str,
    pub code: ErrorCode,
    pub program_counter: u64,
}

impl<'a> Fault<'a> {
    /// Reads `[kernel] fault in NAME: ERROR_CODE, address 0x…, pc 0x…: recovery`.
    pub fn in_line(line: &'a str) -> Option<Self> {
        let (partition, rest) = line.strip_prefix("[kernel] fault in ")?.split_once(':')?;
        let digits = rest.split_once("pc 0x")?.1.split(|c: char| !c.is_ascii_hexdigit()).next()?;
        let code =
            ErrorCode::ALL.into_iter().find(|it| rest.trim_start().starts_with(it.name()))?;
        Some(Self { partition, code, program_counter: u64::from_str_radix(digits, 16).ok()? })
    }
}

/// What an ELF says about its own code.
pub struct Symbols<'a> {
    pub(crate) elf: object::File<'a>,
    debug: Option<Context<EndianSlice<'a, LittleEndian>>>,
}

impl<'a> Symbols<'a> {
    pub fn of(elf: &'a [u8]) -> Option<Self> {
        let elf = object::File::parse(elf).ok()?;
        let section = |id: SectionId| -> Result<_, ()> {
            let data = elf.section_by_name(id.name()).and_then(|section| section.data().ok());
            Ok(EndianSlice::new(data.unwrap_or_default(), LittleEndian))
        };
        let debug = Dwarf::load(section).ok().and_then(|dwarf| Context::from_dwarf(dwarf).ok());
        Some(Self { elf, debug })
    }

    /// `function at file:line`, as far as it is known. Code inlined from a library is shown as the
    /// call to it, if that is in a file for which `is_own` holds.
    pub fn describe(&self, address: u64, is_own: impl Fn(&str) -> bool) -> Option<String> {
        let places = self.places(address);
        places.iter().find(|place| place.is_in(&is_own)).or(places.first()).map(Place::to_string)
    }

    /// From the innermost inlined function outwards. It is empty if nothing is known.
    pub fn places(&self, address: u64) -> Vec<Place<'_>> {
        if !self.holds(address) {
            return Vec::new();
        }
        let mut places = self.debug_places(address).unwrap_or_default();
        match places.last_mut() {
            Some(last) => last.function = last.function.take().or_else(|| self.symbol(address)),
            None => places
                .extend(self.symbol(address).map(|it| Place { function: Some(it), line: None })),
        }
        places
    }

    /// The address of the function whose demangled name ends so.
    pub fn function_ending_in(&self, ending: &str) -> Option<u64> {
        let is_it = |name: &str| addr2line::demangle_auto(name.into(), None).ends_with(ending);
        self.elf.symbols().find(|symbol| symbol.name().is_ok_and(is_it)).map(|it| it.address())
    }

    /// A partition can report any address, and the linker leaves code that it dropped at 0.
    pub(crate) fn holds(&self, address: u64) -> bool {
        self.elf.segments().any(|it| address.wrapping_sub(it.address()) < it.size())
    }

    fn debug_places(&self, address: u64) -> Option<Vec<Place<'_>>> {
        let mut frames = self.debug.as_ref()?.find_frames(address).skip_all_loads().ok()?;
        let mut places = Vec::new();
        while let Ok(Some(frame)) = frames.next() {
            let function =
                frame.function.and_then(|name| name.demangle().map(Cow::into_owned).ok());
            if let Some(line) = frame.location.and_then(|at| at.file.zip(at.line)) {
                places.push(Place { function, line: Some(line) });
            }
        }
        Some(places)
    }

    pub(crate) fn function_at(&self, address: u64) -> Option<object::Symbol<'a, '_>> {
        self.elf.symbols().find(|symbol| {
            let offset = address.checked_sub(symbol.address());
            symbol.kind() == SymbolKind::Text && offset.is_some_and(|offset| offset < symbol.size())
        })
    }

    fn symbol(&self, address: u64) -> Option<String> {
        Some(
            addr2line::demangle_auto(self.function_at(address)?.name().ok()?.into(), None)
                .into_owned(),
        )
    }
}

/// At least one of the two is known.
pub struct Place<'a> {
    function: Option<String>,
    /// The file, and the line's number.
    line: Option<(&'a str, u32)>,
}

impl Place<'_> {
    pub fn is_in(&self, is_wanted: impl Fn(&str) -> bool) -> bool {
        self.line.is_some_and(|(file, _)| is_wanted(file))
    }

    pub fn function(&self) -> Option<&str> {
        self.function.as_deref()
    }
}

impl fmt::Display for Place<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match (&self.function, self.line) {
            (Some(function), Some((file, line))) => write!(out, "{function} at {file}:{line}"),
            (None, Some((file, line))) => write!(out, "{file}:{line}"),
            (_, None) => out.write_str(self.function().unwrap_or_default()),
        }
    }
}
