//! Standard output and error.
//!
//! The macros here take the place of the standard ones throughout this crate. Those panic when
//! a reader such as `head` closes the pipe; these let the command finish and give its verdict. They
//! also remove colours, unless the stream is a terminal that wants them.

use std::fmt::Arguments;
use std::io::{self, ErrorKind, Write};
use std::sync::OnceLock;

macro_rules! print {
    ($($argument:tt)*) => { $crate::terminal::write_out(format_args!($($argument)*)) };
}

macro_rules! println {
    () => { print!("\n") };
    ($($argument:tt)*) => { print!("{}\n", format_args!($($argument)*)) };
}

macro_rules! eprint {
    ($($argument:tt)*) => { $crate::terminal::write_error(format_args!($($argument)*)) };
}

macro_rules! eprintln {
    () => { eprint!("\n") };
    ($($argument:tt)*) => { eprint!("{}\n", format_args!($($argument)*)) };
}

static LOST_OUTPUT: OnceLock<io::Error> = OnceLock::new();

pub fn write_out(text: Arguments<'_>) {
    let mut stdout = anstream::stdout().lock();
    if let Err(error) = stdout.write_all(text.to_string().as_bytes()).and_then(|()| stdout.flush())
        && error.kind() != ErrorKind::BrokenPipe
    {
        LOST_OUTPUT.get_or_init(|| error);
    }
}

pub fn write_error(text: Arguments<'_>) {
    // There is nowhere left to report a failure.
    let _ = anstream::stderr().write_all(text.to_string().as_bytes());
}

/// Why results did not reach a reader who wanted them, as on a full disk.
pub fn lost_output() -> Option<&'static io::Error> {
    LOST_OUTPUT.get()
}
