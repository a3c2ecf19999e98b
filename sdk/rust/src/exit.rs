//! How a partition ends, and how `bulkhead test` hears of it.

use bulkhead_abi::codes::Recovery;

use crate::{Console, health, kernel};

/// The lines that mark an exit with status 0, and any other. They are zeros, and never printed,
/// unless `bulkhead test` has filled them in with text that no program prints by chance.
// The compiler would put zeros in `.bss`, which the image does not hold.
#[unsafe(link_section = ".rodata.exit_lines")]
pub static EXIT_LINES: [[u8; 16]; 2] = [[0; _]; _];

/// Makes the whole partition idle. A status other than 0 is printed, and fails `bulkhead test`.
pub fn exit(status: i32) -> ! {
    if status != 0 {
        Console::flush();
        Console::write(&b"exited with status -"[..19 + usize::from(status < 0)]);
        write_decimal(status.unsigned_abs());
        Console::flush();
        mark(true);
    }
    health::change_mode(Recovery::Stop)
}

/// `core::fmt` would cost a small C program kilobytes.
fn write_decimal(number: u32) {
    if number >= 10 {
        write_decimal(number / 10);
    }
    Console::write(&[b'0' + (number % 10) as u8]);
}

pub fn mark(has_failed: bool) {
    let line = &EXIT_LINES[usize::from(has_failed)];
    // SAFETY: it is a byte of a static. The read is volatile, since the image may differ from the ELF.
    if unsafe { line.as_ptr().read_volatile() } != 0 {
        kernel::print(line);
    }
}
