//! Sampling and queuing ports.

use bulkhead_sdk::Bulkhead;
use bulkhead_sdk::a653rs::bindings::ErrorReturnCode::InvalidConfig;
use bulkhead_sdk::a653rs::bindings::{
    ApexQueuingPortP1, ApexQueuingPortP4, ApexSamplingPortP1, ApexSamplingPortP4,
    QUEUE_OVERFLOW_ERROR, Validity,
};
use bulkhead_sdk::internal::queuing;
use bulkhead_sdk::internal::sampling::{self, Refused};

use crate::arguments::{
    BAD_DIRECTION, BAD_DISCIPLINE, Name, Out, message, return_code, room, valid,
};
use crate::structs::{QueuingStatus, SamplingStatus};

// These two end in a jump to their slow halves, so that the usual call builds no result to take apart.

#[unsafe(no_mangle)]
unsafe extern "C" fn WRITE_SAMPLING_MESSAGE(id: i32, address: u64, length: i32, code: Out<u32>) {
    match sampling::write_at_once(id.into(), message(address, length)) {
        Ok(()) => code.set(return_code(Ok(()))),
        Err(call) => write_slowly(call, length, code),
    }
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
    match unsafe { sampling::read_at_once(id.into(), address, None) } {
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

    fn SEND_QUEUING_MESSAGE(id: i32, address: u64, length: i32, time_out: i64) {
        queuing::send(id.into(), message(address, length), time_out)
    }

    fn RECEIVE_QUEUING_MESSAGE(id: i32, time_out: i64, address: u64, length: Out<u32>) {
        // SAFETY: the C caller's promise.
        let result = unsafe { queuing::receive(id.into(), time_out, room(address)) };
        length.put_length(result.map(|(length, _)| length))?;
        if let Ok((_, true)) = result { Err(QUEUE_OVERFLOW_ERROR) } else { Ok(()) }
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
