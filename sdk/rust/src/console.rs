//! The console. Each process fills a line of its own, so lines come out whole however processes
//! preempt one another.

use core::fmt;

use bulkhead_abi::limits::MAX_LINE_LENGTH;

use crate::kernel;
use crate::runtime::thread::Thread;
use crate::vcpu::Critical;

/// The calling process's console line.
#[derive(Clone, Copy, Debug, Default)]
pub struct Console;

impl Console {
    /// Adds bytes to the line, which is printed at each line feed.
    pub fn write(bytes: &[u8]) {
        for &byte in bytes {
            Self::with_line(|line| line.push(byte));
        }
    }

    /// Prints the line now, if anything is in it.
    pub fn flush() {
        Self::with_line(Line::flush);
    }

    fn with_line(action: impl FnOnce(&mut Line)) {
        // Whoever stops this process prints what it left, and must find the line in order.
        let _critical = Critical::enter();
        // SAFETY: others touch a thread's line only while it is off its virtual CPU.
        action(unsafe { &mut *Thread::current().line.get() });
    }
}

impl fmt::Write for Console {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        Self::write(text.as_bytes());
        Ok(())
    }
}

pub fn print(text: fmt::Arguments) {
    // Only a `Display` that gives up can fail, and then what it wrote is all there is to print.
    let _ = fmt::Write::write_fmt(&mut Console, text);
}

pub struct Line {
    bytes: [u8; MAX_LINE_LENGTH],
    length: usize,
    /// A carriage return that is dropped if a line feed comes next.
    holds_return: bool,
}

impl Line {
    pub const EMPTY: Self = Self { bytes: [0; MAX_LINE_LENGTH], length: 0, holds_return: false };

    fn push(&mut self, byte: u8) {
        let held_return = core::mem::replace(&mut self.holds_return, byte == b'\r');
        if byte == b'\n' {
            return self.print(self.length);
        }
        if held_return {
            self.append(b'\r');
        }
        if byte != b'\r' {
            self.append(byte);
        }
    }

    fn append(&mut self, byte: u8) {
        if self.length == MAX_LINE_LENGTH {
            self.print(self.boundary_before(byte));
        }
        self.bytes[self.length] = byte;
        self.length += 1;
    }

    /// Where the UTF-8 character starts that `next` would belong to.
    fn boundary_before(&self, next: u8) -> usize {
        let continues = |byte: u8| byte & 0xC0 == 0x80;
        let start = (self.length - 3..self.length).rfind(|&at| !continues(self.bytes[at]));
        start.filter(|_| continues(next)).unwrap_or(self.length)
    }

    fn print(&mut self, length: usize) {
        kernel::print(&self.bytes[..length]);
        self.bytes.copy_within(length..self.length, 0);
        self.length -= length;
    }

    pub fn flush(&mut self) {
        self.holds_return = false;
        if self.length > 0 {
            self.print(self.length);
        }
    }
}
