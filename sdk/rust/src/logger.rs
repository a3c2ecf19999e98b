//! The `log` back end.

use log::{LevelFilter, Log, Metadata, Record};

struct Logger;

impl Log for Logger {
    fn enabled(&self, _: &Metadata) -> bool {
        true
    }

    fn log(&self, record: &Record) {
        crate::println!("{}: {}", record.level(), record.args());
    }

    fn flush(&self) {}
}

pub fn install_logger() {
    // After a warm start it is there already, at the level that the program chose.
    if log::set_logger(&Logger).is_ok() {
        log::set_max_level(LevelFilter::Info);
    }
}
