//! One partition's unsent lines, in a circular buffer that overwrites the oldest.
//!
//! As with a channel, the writer never looks at the reader. The reader copies a line, then checks
//! that the writer had not given it up.

use bulkhead_abi::limits::MAX_LINE_LENGTH;
use bulkhead_abi::tables::MESSAGE_HEADER_SIZE;

use super::{Line, Report};
use crate::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::atomic::{AtomicU64, fence};
use crate::clock::Ticks;
use crate::hardware::Hardware;
use crate::state::{ConsoleMarks, Life};
use crate::tables::Partition;
use crate::user_memory::Readable;

/// A line is its time stamp, this, and its text or a [`Report`].
#[derive(Clone, Copy)]
struct Header {
    length: u16,
    is_report: bool,
    number: u32,
}

impl Header {
    fn unpack(word: u64) -> Self {
        // A reader may be looking at text that has overwritten the header.
        let length = (word as u16).min(MAX_LINE_LENGTH as u16);
        Self { length, is_report: word & 1 << 16 != 0, number: (word >> 32) as u32 }
    }

    fn pack(self) -> u64 {
        u64::from(self.length) | u64::from(self.is_report) << 16 | u64::from(self.number) << 32
    }

    fn line_size(self) -> u64 {
        MESSAGE_HEADER_SIZE + u64::from(self.length).next_multiple_of(8)
    }
}

/// How far the console has got in one backlog.
#[derive(Clone, Copy, Default)]
pub struct Cursor {
    position: u64,
    number: u32,
}

pub struct Backlog<'a> {
    partition: &'a Partition,
    marks: &'a ConsoleMarks,
}

impl<'a> Backlog<'a> {
    pub fn of(partition: &'a Partition) -> Self {
        Self { partition, marks: &partition.state().console }
    }

    /// The stamp, header and text of a line. The buffer's overhang leaves room for them anywhere.
    #[inline(always)]
    fn line_at(&self, position: u64) -> Option<(&'a AtomicU64, &'a AtomicU64, &'a [AtomicU64])> {
        let offset = position & (self.partition.console.length - 1);
        match self.partition.console_words().get(offset as usize / 8..)? {
            [stamp, header, text @ ..] => Some((stamp, header, text)),
            _ => None,
        }
    }

    pub fn append(&self, hardware: impl Hardware, life: &mut Life, text: Option<Readable>) {
        let length = text.map_or(0, Readable::length) as u16;
        let Some((words, end)) = self.reserve(life, hardware.now(), length, false) else { return };
        if let Some(text) = text {
            hardware.copy_in(text, words);
        }
        self.marks.written.store(end, Release);
    }

    /// The kernel's reports about a partition go with its own lines, in order and at its own cost.
    pub fn append_report(&self, life: &mut Life, now: Ticks, report: &Report) {
        let packed = report.pack();
        let place = self.reserve(life, now, size_of_val(&packed) as u16, true);
        if let Some(([error, action, address, pc, ..], end)) = place {
            error.store(packed[0], Relaxed);
            action.store(packed[1], Relaxed);
            address.store(packed[2], Relaxed);
            pc.store(packed[3], Relaxed);
            self.marks.written.store(end, Release);
        }
    }

    /// Returns where the text goes, and the mark that will publish it.
    #[inline(never)]
    fn reserve(
        &self,
        life: &mut Life,
        now: Ticks,
        length: u16,
        is_report: bool,
    ) -> Option<(&'a [AtomicU64], u64)> {
        let header = Header { length, is_report, number: life.lines_printed };
        life.lines_printed = life.lines_printed.wrapping_add(1);
        let start = self.marks.written.load(Relaxed);
        let end = start + header.line_size();
        let mut oldest = self.marks.oldest.load(Relaxed);
        // No line is shorter than its header, so giving up this many makes room.
        for _ in 0..header.line_size().div_ceil(MESSAGE_HEADER_SIZE) {
            if end - oldest <= self.partition.console.length {
                break;
            }
            oldest += Header::unpack(self.line_at(oldest)?.1.load(Relaxed)).line_size();
        }
        self.marks.oldest.store(oldest, Release);
        fence(Release);
        let (stamp, header_word, text) = self.line_at(start)?;
        stamp.store(now.0, Relaxed);
        header_word.store(header.pack(), Relaxed);
        Some((text, end))
    }

    pub fn is_half_full(&self, cursor: Cursor) -> bool {
        self.marks.written.load(Relaxed) > cursor.position + self.partition.console.length / 2
    }

    fn next_position(&self, cursor: Cursor) -> Option<u64> {
        let position = cursor.position.max(self.marks.oldest.load(Acquire));
        (position < self.marks.written.load(Acquire)).then_some(position)
    }

    pub fn next_stamp(&self, cursor: Cursor) -> Option<u64> {
        Some(self.line_at(self.next_position(cursor)?)?.0.load(Relaxed))
    }

    /// Puts the next line into `line`, or a note of those lost before it, or nothing if the writer
    /// overtook the copy.
    pub fn fetch(&self, cursor: &mut Cursor, line: &mut Line) {
        let Some(position) = self.next_position(*cursor) else { return };
        let Some((_, header, text)) = self.line_at(position) else { return };
        let header = Header::unpack(header.load(Relaxed));
        if !header.is_report {
            line.restart(&self.partition.name).copy(text, header.length.into()).end();
        } else if let Some(words) = text.first_chunk()
            && let Some(report) = Report::unpack(words.each_ref().map(|word| word.load(Relaxed)))
        {
            report.write(&self.partition.name, line);
        }
        fence(Acquire);
        if self.marks.oldest.load(Relaxed) > position {
            return line.discard();
        }
        let lost = header.number.wrapping_sub(cursor.number);
        if lost == 0 {
            let number = header.number.wrapping_add(1);
            *cursor = Cursor { position: position + header.line_size(), number };
        } else {
            line.by_kernel().text(b"console lost ").decimal(lost.into());
            line.text(b" lines from ").text(&self.partition.name).end();
            *cursor = Cursor { position, number: header.number };
        }
    }
}
