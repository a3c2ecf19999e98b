//! The only program that the guard has to trust. It has no device and no network stack.
#![no_std]
#![no_main]

use bulkhead_sdk::{println, wait_for_next_window};
use queue::{LONGEST_DATAGRAM, Receiver, Sender};

bulkhead_sdk::entry!(main);

/// One line of printable ASCII that begins with `PUBLIC ` and does not say `SECRET`.
fn is_releasable(datagram: &[u8]) -> bool {
    let line = datagram.strip_suffix(b"\n").unwrap_or(datagram);
    let is_harmless = |(at, &byte): (usize, &u8)| match byte {
        b'S' => !line[at..].starts_with(b"SECRET"),
        _ => matches!(byte, b' '..=b'~'),
    };
    line.starts_with(b"PUBLIC ") && line.iter().enumerate().all(is_harmless)
}

fn main() {
    let (unchecked, released) = (Receiver::create("unchecked"), Sender::create("released"));
    let (mut room, mut refused) = ([0; LONGEST_DATAGRAM], 0_u64);
    loop {
        while let Some(datagram) = unchecked.receive(&mut room) {
            if is_releasable(datagram) {
                released.send(datagram);
                continue;
            }
            refused += 1;
            // A flood must not fill the console too.
            if refused.is_power_of_two() {
                println!("refused so far: {refused}");
            }
        }
        wait_for_next_window().unwrap();
    }
}
