//! Sampling and queuing ports.

use bulkhead_sdk::Bulkhead;
use bulkhead_sdk::a653rs::bindings::ErrorReturnCode::InvalidConfig;
use bulkhead_sdk::a653rs::bindings::{
    ApexQueuingPortP1, ApexQueuingPortP4, ApexSamplingPortP1, ApexSamplingPortP4,
    QUEUE_OVERFLOW_ERROR, Validity,
};
use bulkhead_sdk::internal::SharedPort;
use bulkhead_sdk::internal::queuing::{self, OpenQueue, Way};
use bulkhead_sdk::internal::sampling::{self, Detour, Refused};

use crate::arguments::{
    BAD_DIRECTION, BAD_DISCIPLINE, Name, Out, Result, message, return_code, room, valid,
};
use crate::structs::{QueuingStatus, SamplingStatus};

/// A number that is no port's id stays none, and finding its index takes one instruction less.
#[inline(always)]
fn port_id(id: i32) -> i64 {
    i64::from(id.wrapping_sub(1).cast_unsigned()) + 1
}

// The four calls that carry messages end in jumps to their other paths, so that the usual call builds no result to take apart.

#[unsafe(no_mangle)]
unsafe extern "C" fn WRITE_SAMPLING_MESSAGE(id: i32, address: u64, length: i32, code: Out<u32>) {
    match sampling::write_at_once(port_id(id), message(address, length)) {
        Ok(()) => code.set(return_code(Ok(()))),
        Err(Detour::Shared(port)) => write_shared(port, address, length, code),
        Err(Detour::Slow(call)) => write_slowly(call, length, code),
    }
}

#[inline(never)]
extern "C" fn write_shared(port: SharedPort, address: u64, length: i32, code: Out<u32>) {
    match sampling::write_shared(port, message(address, length)) {
        Ok(()) => code.set(return_code(Ok(()))),
        Err(is_written) => finish_write(port, address, length, code, is_written),
    }
}

#[cold]
#[inline(never)]
extern "C" fn finish_write(
    port: SharedPort,
    address: u64,
    length: i32,
    code: Out<u32>,
    is_written: bool,
) {
    code.set(return_code(sampling::finish_write(port, message(address, length), is_written)));
}

#[cold]
#[inline(never)]
extern "C" fn write_slowly(call: Refused, length: i32, code: Out<u32>) {
    code.set(return_code(sampling::write_slowly(call, length as usize)));
}

#[unsafe(no_mangle)]
unsafe extern "C" fn READ_SAMPLING_MESSAGE(
    id: i32,
    address: u64,
    length: Out<u32>,
    validity: Out<Validity>,
    code: Out<u32>,
) {
    // SAFETY: the C caller's promise.
    match unsafe { sampling::read_at_once(port_id(id), address, None) } {
        Ok((freshness, size)) => {
            validity.set(freshness);
            code.set(return_code(length.put_length(Ok(size))));
        }
        // SAFETY: the same.
        Err(Detour::Shared(port)) => unsafe { read_shared(port, address, length, validity, code) },
        // SAFETY: the same.
        Err(Detour::Slow(call)) => unsafe { read_slowly(call, length, validity, code) },
    }
}

#[inline(never)]
unsafe extern "C" fn read_shared(
    port: SharedPort,
    address: u64,
    length: Out<u32>,
    validity: Out<Validity>,
    code: Out<u32>,
) {
    // SAFETY: the C caller's promise.
    match unsafe { sampling::read_shared(port, room(address)) } {
        Ok((freshness, size)) => {
            validity.set(freshness);
            code.set(return_code(length.put_length(Ok(size))));
        }
        // SAFETY: the same.
        Err(call) => unsafe { read_slowly(call, length, validity, code) },
    }
}

#[cold]
#[inline(never)]
unsafe extern "C" fn read_slowly(
    call: Refused,
    length: Out<u32>,
    validity: Out<Validity>,
    code: Out<u32>,
) {
    // SAFETY: the C caller's promise.
    let result = unsafe { sampling::read_slowly(call, None) };
    validity.set(result.map_or(Validity::Invalid, |(validity, _)| validity));
    code.set(return_code(length.put_length(result.map(|(_, length)| length))));
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SEND_QUEUING_MESSAGE(
    id: i32,
    address: u64,
    length: i32,
    time_out: i64,
    code: Out<u32>,
) {
    match queuing::way::<true>(port_id(id), time_out) {
        Way::Shared(port) => match queuing::send_shared(port, message(address, length)) {
            Ok(()) => code.set(return_code(Ok(()))),
            Err(status) => finish_send(port, address, length, time_out, code, status),
        },
        Way::Kernel(port) => send_by_kernel(id, address, length, time_out, code, port),
    }
}

#[inline(never)]
extern "C" fn send_by_kernel(
    id: i32,
    address: u64,
    length: i32,
    time_out: i64,
    code: Out<u32>,
    port: OpenQueue,
) {
    code.set(return_code(queuing::send(port, id.into(), message(address, length), time_out)));
}

#[cold]
#[inline(never)]
extern "C" fn finish_send(
    port: SharedPort,
    address: u64,
    length: i32,
    time_out: i64,
    code: Out<u32>,
    status: u64,
) {
    code.set(return_code(queuing::finish_send(port, message(address, length), time_out, status)));
}

#[unsafe(no_mangle)]
unsafe extern "C" fn RECEIVE_QUEUING_MESSAGE(
    id: i32,
    time_out: i64,
    address: u64,
    length: Out<u32>,
    code: Out<u32>,
) {
    // SAFETY: the C caller's promise.
    unsafe {
        match queuing::way::<false>(port_id(id), time_out) {
            Way::Shared(port) => match queuing::receive_shared(port, room(address)) {
                Ok(size) => put_received(Ok((size, false)), length, code),
                Err(status) => finish_receive(port, time_out, address, length, code, status),
            },
            Way::Kernel(port) => receive_by_kernel(id, time_out, address, length, code, port),
        }
    }
}

#[inline(never)]
unsafe extern "C" fn receive_by_kernel(
    id: i32,
    time_out: i64,
    address: u64,
    length: Out<u32>,
    code: Out<u32>,
    port: OpenQueue,
) {
    // SAFETY: the C caller's promise.
    match unsafe { queuing::receive(port, id.into(), time_out, room(address)) } {
        Ok((size, false)) => put_received(Ok((size, false)), length, code),
        result => put_received(result, length, code),
    }
}

#[cold]
#[inline(never)]
unsafe extern "C" fn finish_receive(
    port: SharedPort,
    time_out: i64,
    address: u64,
    length: Out<u32>,
    code: Out<u32>,
    status: u64,
) {
    // SAFETY: the C caller's promise.
    let result = unsafe { queuing::finish_receive(port, time_out, room(address), status) };
    put_received(result, length, code);
}

#[inline(always)]
fn put_received(result: Result<(u32, bool)>, length: Out<u32>, code: Out<u32>) {
    let outcome = length.put_length(result.map(|(length, _)| length));
    code.set(return_code(if let Ok((_, true)) = result {
        Err(QUEUE_OVERFLOW_ERROR)
    } else {
        outcome
    }));
}

services! {
    fn CREATE_SAMPLING_PORT(name: Name, size: u32, direction: u32, refresh: i64, id: Out<i32>) {
        let call = "CREATE_SAMPLING_PORT";
        let direction = valid(direction.try_into().ok(), InvalidConfig, call, BAD_DIRECTION)?;
        id.put_id(Bulkhead::create_sampling_port(name.read(), size, direction, refresh))
    }

    fn GET_SAMPLING_PORT_ID(name: Name, id: Out<i32>) {
        id.put_id(Bulkhead::get_sampling_port_id(name.read()))
    }

    fn GET_SAMPLING_PORT_STATUS(id: i32, result: Out<SamplingStatus>) {
        result.put(Bulkhead::get_sampling_port_status(id.into()).map(|status| SamplingStatus {
            refresh_period: status.refresh_period,
            max_message_size: status.max_message_size,
            port_direction: status.port_direction as u32,
            last_msg_validity: status.last_msg_validity as u32,
        }))
    }

    fn CREATE_QUEUING_PORT(
        name: Name,
        size: u32,
        count: u32,
        direction: u32,
        discipline: u32,
        id: Out<i32>,
    ) {
        let call = "CREATE_QUEUING_PORT";
        let direction = valid(direction.try_into().ok(), InvalidConfig, call, BAD_DIRECTION)?;
        let discipline = valid(discipline.try_into().ok(), InvalidConfig, call, BAD_DISCIPLINE)?;
        id.put_id(Bulkhead::create_queuing_port(name.read(), size, count, direction, discipline))
    }

    fn GET_QUEUING_PORT_ID(name: Name, id: Out<i32>) {
        id.put_id(Bulkhead::get_queuing_port_id(name.read()))
    }

    fn GET_QUEUING_PORT_STATUS(id: i32, result: Out<QueuingStatus>) {
        result.put(Bulkhead::get_queuing_port_status(id.into()).map(|status| QueuingStatus {
            nb_message: status.nb_message,
            max_nb_message: status.max_nb_message,
            max_message_size: status.max_message_size,
            port_direction: status.port_direction as u32,
            waiting_processes: status.waiting_processes,
        }))
    }

    fn CLEAR_QUEUING_PORT(id: i32) {
        Bulkhead::clear_queuing_port(id.into())
    }
}
