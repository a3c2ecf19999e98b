//! An image's bytes, at the physical addresses where its board loads them.

use std::fmt;
use std::mem::offset_of;
use std::ops::Range;

use bulkhead_abi::info::PartitionInfo;
use bulkhead_abi::tables::{BootTable, IMAGE_MAGIC, IMAGE_VERSION, ImageHeader, List, Partition};
use bulkhead_boards::{BOARDS, Board};
use zerocopy::{FromBytes, IntoBytes};

pub struct ImageFile<'a> {
    bytes: &'a [u8],
    board: &'static Board,
    pub(crate) header: ImageHeader,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NotAnImage {
    NoHeader,
    OtherVersion(u32),
    UnknownBoard { load_address: u64 },
    UnknownName { tag: [u8; 16] },
}

impl fmt::Display for NotAnImage {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoHeader => write!(out, "is not a Bulkhead image: it has no header"),
            Self::OtherVersion(version) => write!(
                out,
                "is an image of format {version}, and this release reads formats 1 to {IMAGE_VERSION}"
            ),
            Self::UnknownBoard { load_address } => {
                write!(out, "is for an unknown board, which loads it at {load_address:#x}")
            }
            Self::UnknownName { tag } => {
                let name = tag.split(|&byte| byte == 0).next().unwrap_or_default();
                write!(out, "is for an unknown board, `{}`", name.escape_ascii())
            }
        }
    }
}

impl<'a> ImageFile<'a> {
    /// How many of its first bytes are enough to open an image.
    pub const HEAD_SIZE: usize = size_of::<ImageHeader>() + 16;

    /// An image names its board. If it does not, as in format 1, its load address tells which of
    /// the first two it is for. `preferred` takes the place of the board of the same name.
    pub fn open(bytes: &'a [u8], preferred: Option<&'static Board>) -> Result<Self, NotAnImage> {
        let head = ImageHeader::read_from_prefix(bytes).ok();
        let (header, rest) =
            head.filter(|(it, _)| it.magic == IMAGE_MAGIC).ok_or(NotAnImage::NoHeader)?;
        if !(1..=IMAGE_VERSION).contains(&header.version) {
            return Err(NotAnImage::OtherVersion(header.version));
        }
        let load_address = header.load_address;
        let mut boards = preferred.into_iter().chain(BOARDS);
        let board = match rest.first_chunk().filter(|tag| header.version > 1 && **tag != [0; 16]) {
            Some(&tag) => {
                let named = boards.find(|board| board.tag() == tag);
                Some(named.ok_or(NotAnImage::UnknownName { tag })?)
                    .filter(|board| board.load_address == load_address)
            }
            None => boards
                .filter(|board| matches!(board.name, "virt" | "rpi4"))
                .find(|board| board.load_address == load_address),
        };
        Ok(Self { bytes, header, board: board.ok_or(NotAnImage::UnknownBoard { load_address })? })
    }

    pub fn board(&self) -> &'static Board {
        self.board
    }

    /// The kernel's header, code, constants and data, if the file holds them all.
    pub fn kernel(&self) -> Option<&'a [u8]> {
        self.at(&(self.header.load_address..self.header.boot_table))
    }

    /// The size of the [`BootTable`] in this image's format.
    pub(crate) fn boot_table_size(&self) -> usize {
        match self.header.version {
            1 => offset_of!(BootTable, schedules) + size_of::<List>(),
            _ => size_of::<BootTable>(),
        }
    }

    /// The size of a [`Partition`] in this image's format.
    pub(crate) fn partition_size(&self) -> usize {
        match self.header.version {
            1 => offset_of!(Partition, region_zones),
            _ => size_of::<Partition>(),
        }
    }

    /// The size of a [`PartitionInfo`] in this image's format.
    pub(crate) fn info_size(&self) -> usize {
        match self.header.version {
            1 => offset_of!(PartitionInfo, regions),
            _ => size_of::<PartitionInfo>(),
        }
    }

    /// The kernel of format 1 puts no work off, so it needs a longer margin.
    pub(crate) fn default_margin_ns(&self) -> u64 {
        match (self.header.version, self.board.name) {
            (1, "virt") => 10_000,
            (1, "rpi4") => 40_000,
            _ => self.board.switch_margin_ns,
        }
    }

    pub(crate) fn extent(&self) -> Range<u64> {
        self.board.load_address..self.board.load_address + self.bytes.len() as u64
    }

    pub(crate) fn at(&self, range: &Range<u64>) -> Option<&'a [u8]> {
        let offset = |address: u64| address.checked_sub(self.board.load_address)?.try_into().ok();
        let (start, end): (usize, usize) = (offset(range.start)?, offset(range.end)?);
        self.bytes.get(start..end)
    }
}

/// As many whole records as there are.
pub(crate) fn records<T: FromBytes>(bytes: &[u8]) -> Vec<T> {
    bytes.chunks_exact(size_of::<T>()).filter_map(|one| T::read_from_bytes(one).ok()).collect()
}

/// A record from a format in which it may have been shorter. The fields that it lacks are zeros.
pub(crate) fn extended<T: FromBytes + IntoBytes>(bytes: &[u8]) -> T {
    let mut record = T::new_zeroed();
    record.as_mut_bytes()[..bytes.len()].copy_from_slice(bytes);
    record
}
