//! Reads a guest's kernel and initrd, and never more of them than its RAM could hold.

use std::fmt::Display;
use std::fs;
use std::io::Read;
use std::path::PathBuf;

use bulkhead_abi::guest_machine::RAM;
use bulkhead_abi::limits::MAX_MEMORY;
use bulkhead_config::units::Size;
use bulkhead_config::{Diagnostic, Place};
use flate2::read::GzDecoder;

pub const COPY_AGAIN: &str = "build, copy or download the file again";
const GZIP: &[u8] = b"\x1f\x8b\x08";
const OTHER_COMPRESSORS: [(&[u8], &str); 6] = [
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (b"\xfd7zXZ\0", "xz"),
    (b"BZh", "bzip2"),
    (b"\x02\x21\x4c\x18", "lz4"),
    (b"\x04\x22\x4d\x18", "lz4"),
    (b"\x89LZO\0", "lzop"),
];

type Result<T> = std::result::Result<T, Box<Diagnostic>>;

pub struct File<'a> {
    role: &'static str,
    named: &'a (PathBuf, Place),
    partition: &'a str,
    ram: u64,
}

impl<'a> File<'a> {
    pub fn new(
        role: &'static str,
        named: &'a (PathBuf, Place),
        partition: &'a str,
        ram: u64,
    ) -> Self {
        Self { role, named, partition, ram }
    }

    pub fn refuse(&self, problem: impl Display, hint: impl Display) -> Box<Diagnostic> {
        let (Self { role, partition, .. }, (path, place)) = (self, self.named);
        let message = format!("{}, the {role} of `{partition}`, {problem}", path.display());
        Box::new(Diagnostic::error(message).at(*place).with_hint(hint.to_string()))
    }

    /// Gives back `end`, the guest's address for the file's end, if that is in its RAM.
    pub fn fit(&self, end: u64) -> Result<u64> {
        let needed = end - RAM;
        if needed <= self.ram {
            return Ok(end);
        }
        let (needed, ram) = (Size(needed.min(1 << 62).next_multiple_of(1 << 20)), Size(self.ram));
        let problem = format!("does not fit: loading it takes {needed} of RAM, and there is {ram}");
        Err(match needed.0 <= MAX_MEMORY {
            true => self.refuse(problem, format!("give the partition more `memory` than {needed}")),
            false => self.refuse(problem, format!("a guest can have {}", Size(MAX_MEMORY))),
        })
    }

    fn read(&self) -> Result<Vec<u8>> {
        let name_a_file = "name a file, relative to the folder of the system";
        let unreadable = |error| self.refuse(format!("cannot be read: {error}"), name_a_file);
        // Asked before opening, since opening a pipe waits for a writer.
        let metadata = fs::metadata(&self.named.0).map_err(unreadable)?;
        if !metadata.is_file() {
            return Err(self.refuse("is not an ordinary file", name_a_file));
        }
        let (mut file, mut bytes) =
            (fs::File::open(&self.named.0).map_err(unreadable)?, Vec::new());
        (&mut file).take(4).read_to_end(&mut bytes).map_err(unreadable)?;
        // Most of an ELF file may be debug information, which is not loaded.
        if !bytes.starts_with(b"\x7fELF") || metadata.len() > MAX_MEMORY {
            self.fit(RAM + metadata.len())?;
        }
        file.take(MAX_MEMORY).read_to_end(&mut bytes).map_err(unreadable)?;
        if bytes.is_empty() { Err(self.refuse("is empty", COPY_AGAIN)) } else { Ok(bytes) }
    }

    pub fn read_decompressed(&self) -> Result<Vec<u8>> {
        let bytes = self.read()?;
        let packed = match &bytes[..] {
            // Linux's EFI decompressor, whose header locates the compressed `Image`.
            [b'M', b'Z', _, _, b'z', b'i', b'm', b'g', a, b, c, d, ..] => bytes
                .get(u32::from_le_bytes([*a, *b, *c, *d]) as usize..)
                .ok_or_else(|| self.refuse("is truncated", COPY_AGAIN))?,
            all => all,
        };
        if let Some((_, tool)) = OTHER_COMPRESSORS.iter().find(|it| packed.starts_with(it.0)) {
            let hint = "decompress it, or compress it with gzip";
            return Err(self.refuse(format!("is compressed with {tool}"), hint));
        }
        if packed.starts_with(GZIP) { self.gunzip(packed) } else { Ok(bytes) }
    }

    fn gunzip(&self, packed: &[u8]) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match GzDecoder::new(packed).take(self.ram + 1).read_to_end(&mut bytes) {
            Err(_) => Err(self.refuse("is a truncated or damaged gzip file", COPY_AGAIN)),
            Ok(0) => Err(self.refuse("is empty once it is decompressed", COPY_AGAIN)),
            Ok(length) if length as u64 > self.ram => Err(self.refuse(
                format!("does not fit: it decompresses to more than {} of RAM", Size(self.ram)),
                "give the partition more `memory`",
            )),
            Ok(_) => Ok(bytes),
        }
    }

    /// The guest unpacks it, and Linux would boot on with part of an archive that is cut short.
    pub fn read_initrd(&self) -> Result<Vec<u8>> {
        let bytes = self.read()?;
        let unpacked = bytes.starts_with(GZIP).then(|| self.gunzip(&bytes)).transpose()?;
        let archive = unpacked.as_ref().unwrap_or(&bytes);
        match archive.starts_with(b"07070") && find_trailer(archive).is_none() {
            true => Err(self.refuse("is a truncated or damaged cpio archive", COPY_AGAIN)),
            false => Ok(bytes),
        }
    }
}

/// Walks an archive in the `newc` format, the only one that Linux reads, to its last entry.
fn find_trailer(mut archive: &[u8]) -> Option<()> {
    const HEADER: usize = 110;
    loop {
        let header = archive.get(..HEADER).filter(|it| it.starts_with(b"07070"))?;
        let number =
            |at: usize| usize::from_str_radix(str::from_utf8(&header[at..at + 8]).ok()?, 16).ok();
        let (size, name_end) = (number(54)?, HEADER + number(94)?);
        if archive.get(HEADER..name_end)? == b"TRAILER!!!\0" {
            return Some(());
        }
        archive = archive.get((name_end.next_multiple_of(4) + size).next_multiple_of(4)..)?;
    }
}
