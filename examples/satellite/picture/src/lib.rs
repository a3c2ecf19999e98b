//! Reads the codec's packets. It does not depend on the SDK, so it builds for the ground too.
#![no_std]

extern crate alloc;

use alloc::vec::Vec;

/// The size of `struct packet` in include/picture.h.
pub const LONGEST_PACKET: usize = 309_608;
/// A pixel that is brighter than this is a star.
const THRESHOLD: u8 = 128;

pub struct Picture {
    pub number: u32,
    pub pixels: Vec<u8>,
    width: usize,
}

pub struct Star {
    pub column: usize,
    pub row: usize,
    pub brightness: u8,
}

impl Picture {
    /// `None` if the packet is damaged.
    pub fn unpack(packet: &[u8]) -> Option<Self> {
        let (number, rest) = packet.split_first_chunk()?;
        let (width, rest) = rest.split_first_chunk()?;
        let (height, packed) = rest.split_first_chunk()?;
        let [width, height] = [width, height].map(|side| usize::from(u16::from_le_bytes(*side)));
        let pixels = unpack_bits(packed).filter(|pixels| pixels.len() == width * height)?;
        Some(Self { number: u32::from_le_bytes(*number), pixels, width })
    }

    pub fn stars(&self) -> impl Iterator<Item = Star> {
        let bright = self.pixels.iter().enumerate().filter(|(_, pixel)| **pixel > THRESHOLD);
        bright.map(|(at, &brightness)| Star {
            column: at % self.width,
            row: at / self.width,
            brightness,
        })
    }
}

/// codec/packbits/packbits.h describes the code.
fn unpack_bits(mut packed: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    while let [code, rest @ ..] = packed {
        let code = usize::from(*code);
        let (operand, next) = rest.split_at_checked(if code < 128 { code + 1 } else { 1 })?;
        match code {
            ..128 => bytes.extend_from_slice(operand),
            128 => return None,
            _ => bytes.resize(bytes.len() + 257 - code, operand[0]),
        }
        packed = next;
    }
    Some(bytes)
}
