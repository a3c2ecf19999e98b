//! A line on its way to the terminal. It is built without `core::fmt`, which would add kilobytes and
//! the kernel's only indirect branches. A panic is reported through it, so nothing here can panic.

use bulkhead_abi::limits::{MAX_LINE_LENGTH, MAX_NAME_LENGTH};

use crate::atomic::AtomicU64;
use crate::atomic::Ordering::Relaxed;
use crate::hardware::Hardware;

/// A label ends here however long it is, so that the text after it is copied by aligned words.
const TEXT_START: usize = MAX_NAME_LENGTH + 8;
/// With a word for the ending.
const CAPACITY: usize = TEXT_START + MAX_LINE_LENGTH + 8;
const ENDING: &[u8] = b"\r\n";
/// A turn sends this many bytes of any kind, and then up to this many that need no decoding.
pub const LEAST_BYTES_PER_TURN: u64 = 16;
const PLAIN_BYTES_PER_TURN: u64 = 112;

pub struct Line {
    length: usize,
    sent: usize,
    /// The bytes before this are known to be harmless.
    checked: usize,
    bytes: [u8; CAPACITY],
}

impl Line {
    pub const EMPTY: Self = Self { length: 0, sent: 0, checked: 0, bytes: [0; CAPACITY] };

    /// Begins again, with the kernel's label.
    #[inline(never)]
    pub fn by_kernel(&mut self) -> &mut Self {
        self.restart(b"kernel")
    }

    pub(super) fn discard(&mut self) {
        (self.length, self.sent, self.checked) = (0, 0, 0);
    }

    #[inline(never)]
    pub(super) fn restart(&mut self, label: &[u8]) -> &mut Self {
        let start = TEXT_START - "[] ".len() - label.iter().take_while(|&&byte| byte != 0).count();
        (self.length, self.sent, self.checked) = (start, start, start);
        self.text(b"[").text(label).text(b"] ")
    }

    fn byte(&mut self, byte: u8) {
        if let Some(place) = self.bytes.get_mut(self.length) {
            self.length += 1;
            *place = byte;
        }
    }

    /// Stops at a zero, as pads a name.
    #[inline(never)]
    pub fn text(&mut self, text: &[u8]) -> &mut Self {
        text.iter().take_while(|&&byte| byte != 0).for_each(|&byte| self.byte(byte));
        self
    }

    pub fn decimal(&mut self, number: u64) -> &mut Self {
        self.digits::<10>(number)
    }

    pub fn hex(&mut self, number: u64) -> &mut Self {
        self.text(b"0x").digits::<16>(number)
    }

    #[inline(never)]
    fn digits<const BASE: u64>(&mut self, mut number: u64) -> &mut Self {
        let mut lowest_first = [0; 20];
        for digit in &mut lowest_first {
            *digit = b"0123456789abcdef"[(number % BASE) as usize];
            number /= BASE;
            if number == 0 {
                break;
            }
        }
        lowest_first.iter().rev().filter(|&&digit| digit != 0).for_each(|&digit| self.byte(digit));
        self
    }

    /// Follows [`Self::restart`].
    pub(super) fn copy(&mut self, words: &[AtomicU64], length: usize) -> &mut Self {
        let (places, _) = self.bytes[TEXT_START..].as_chunks_mut::<8>();
        for (place, word) in places.iter_mut().zip(words).take(length.div_ceil(8)) {
            *place = word.load(Relaxed).to_le_bytes();
        }
        self.length += length;
        self
    }

    pub fn end(&mut self) -> &mut Self {
        self.text(ENDING)
    }

    pub(super) fn is_sent(&self) -> bool {
        self.sent == self.length
    }

    /// Sends a turn's worth. False if the UART would not take that much without waiting.
    pub(super) fn send_some(&mut self, hardware: impl Hardware) -> bool {
        self.send(hardware, LEAST_BYTES_PER_TURN, true)
            && self.send(hardware, PLAIN_BYTES_PER_TURN, false)
    }

    #[inline(never)]
    fn send(&mut self, hardware: impl Hardware, mut budget: u64, may_decode: bool) -> bool {
        while budget != 0 && !self.is_sent() {
            let mut byte = self.bytes.get(self.sent).copied().unwrap_or(b'?');
            let is_plain = matches!(byte, b' '..=b'~');
            if !is_plain && (self.checked..self.length - ENDING.len()).contains(&self.sent) {
                match may_decode.then(|| self.harmless_length()) {
                    None => break,
                    Some(0) => byte = b'?',
                    Some(length) => self.checked = self.sent + length,
                }
            }
            if !hardware.try_send(byte) {
                return false;
            }
            (self.sent, budget) = (self.sent + 1, budget - 1);
        }
        true
    }

    pub fn send_all(&mut self, hardware: impl Hardware) {
        while !self.is_sent() {
            self.send_some(hardware);
        }
    }

    /// The length of the next character, or 0 if its first byte must be replaced. The rest of its
    /// bytes then fail in their turn.
    #[inline(never)]
    fn harmless_length(&self) -> usize {
        // The ending follows, so a character that is cut short is never completed by stale bytes.
        match self.bytes.get(self.sent..).unwrap_or_default() {
            [b'\t', ..] => 1,
            // The C1 controls, which terminals obey.
            [0xC2, 0x80..=0x9F, ..] => 0,
            // Line and paragraph separators, and the controls that reorder text.
            [0xE2, 0x80, 0xA8..=0xAE, ..] | [0xE2, 0x81, 0xA6..=0xA9, ..] => 0,
            // The rest of well-formed UTF-8.
            [0xC2..=0xDF, 0x80..=0xBF, ..] => 2,
            [0xE0, 0x80..=0x9F, ..] | [0xED, 0xA0..=0xBF, ..] => 0,
            [0xE0..=0xEF, 0x80..=0xBF, 0x80..=0xBF, ..] => 3,
            [0xF0, 0x80..=0x8F, ..] | [0xF4, 0x90..=0xBF, ..] => 0,
            [0xF0..=0xF4, 0x80..=0xBF, 0x80..=0xBF, 0x80..=0xBF, ..] => 4,
            _ => 0,
        }
    }
}
