//! The UART driver of `bulkhead.h`.

use core::slice;

use bulkhead_sdk::a653rs::bindings::ErrorReturnCode::InvalidParam;
use bulkhead_sdk::info;
use bulkhead_sdk::serial::Serial;

use crate::arguments::{Name, Out, return_code};
use crate::structs;

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_open_serial(name: Name, serial: Out<structs::Serial>) -> u32 {
    let opened = Serial::open(info::text(&name.read()));
    return_code(serial.put(opened.map(|it| structs::Serial { number: it.number() })))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_read_serial(
    serial: &usize,
    bytes: *mut u8,
    size: usize,
    count: &mut usize,
    time_out: i64,
) -> u32 {
    // SAFETY: the caller has that many bytes there.
    let bytes = if size == 0 { &mut [] } else { unsafe { slice::from_raw_parts_mut(bytes, size) } };
    let read =
        Serial::numbered(*serial).ok_or(InvalidParam).and_then(|it| it.read(bytes, time_out));
    *count = read.unwrap_or(0);
    return_code(read.map(drop))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bulkhead_write_serial(
    serial: &usize,
    bytes: *const u8,
    size: usize,
    count: &mut usize,
    time_out: i64,
) -> u32 {
    // SAFETY: the caller has that many bytes there.
    let bytes = if size == 0 { &[] } else { unsafe { slice::from_raw_parts(bytes, size) } };
    let sent =
        Serial::numbered(*serial).ok_or(InvalidParam).and_then(|it| it.write(bytes, time_out));
    *count = sent.unwrap_or(0);
    return_code(sent.map(drop))
}
