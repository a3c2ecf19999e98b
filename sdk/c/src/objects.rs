//! Buffers, blackboards, semaphores, events and mutexes.

use bulkhead_sdk::Bulkhead;
use bulkhead_sdk::a653rs::bindings::ErrorReturnCode::InvalidParam;
use bulkhead_sdk::a653rs::bindings::{
    ApexBlackboardP1, ApexBufferP1, ApexEventP1, ApexMutexP1, ApexSemaphoreP1, QueuingDiscipline,
};
use bulkhead_sdk::internal::{blackboard, buffer};

use crate::arguments::{BAD_DISCIPLINE, Name, Out, Result, message, room, valid};
use crate::structs::{BlackboardStatus, BufferStatus, EventStatus, MutexStatus, SemaphoreStatus};

fn discipline(call: &str, number: u32) -> Result<QueuingDiscipline> {
    valid(number.try_into().ok(), InvalidParam, call, BAD_DISCIPLINE)
}

services! {
    fn CREATE_BUFFER(name: Name, size: u32, count: u32, order: u32, id: Out<i32>) {
        id.put_id(Bulkhead::create_buffer(name.read(), size, count, discipline("CREATE_BUFFER", order)?))
    }

    fn SEND_BUFFER(id: i32, address: u64, length: i32, time_out: i64) {
        // SAFETY: the C caller's promise.
        unsafe { buffer::send(id.into(), message(address, length), time_out) }
    }

    fn RECEIVE_BUFFER(id: i32, time_out: i64, address: u64, length: Out<u32>) {
        // SAFETY: the C caller's promise.
        length.put_length(unsafe { buffer::receive(id.into(), time_out, room(address)) })
    }

    fn GET_BUFFER_ID(name: Name, id: Out<i32>) {
        id.put_id(Bulkhead::get_buffer_id(name.read()))
    }

    fn GET_BUFFER_STATUS(id: i32, result: Out<BufferStatus>) {
        result.put(Bulkhead::get_buffer_status(id.into()).map(|status| BufferStatus {
            nb_message: status.nb_message,
            max_nb_message: status.max_nb_message,
            max_message_size: status.max_message_size,
            waiting_processes: status.waiting_processes,
        }))
    }

    fn CREATE_BLACKBOARD(name: Name, size: u32, id: Out<i32>) {
        id.put_id(Bulkhead::create_blackboard(name.read(), size))
    }

    fn DISPLAY_BLACKBOARD(id: i32, address: u64, length: i32) {
        // SAFETY: the C caller's promise.
        unsafe { blackboard::display(id.into(), message(address, length)) }
    }

    fn READ_BLACKBOARD(id: i32, time_out: i64, address: u64, length: Out<u32>) {
        // SAFETY: the C caller's promise.
        length.put_length(unsafe { blackboard::read(id.into(), time_out, room(address)) })
    }

    fn CLEAR_BLACKBOARD(id: i32) {
        Bulkhead::clear_blackboard(id.into())
    }

    fn GET_BLACKBOARD_ID(name: Name, id: Out<i32>) {
        id.put_id(Bulkhead::get_blackboard_id(name.read()))
    }

    fn GET_BLACKBOARD_STATUS(id: i32, result: Out<BlackboardStatus>) {
        result.put(Bulkhead::get_blackboard_status(id.into()).map(|status| BlackboardStatus {
            empty_indicator: status.empty_indicator as u32,
            max_message_size: status.max_message_size,
            waiting_processes: status.waiting_processes,
        }))
    }

    fn CREATE_SEMAPHORE(name: Name, value: i32, maximum: i32, order: u32, id: Out<i32>) {
        id.put_id(Bulkhead::create_semaphore(name.read(), value, maximum, discipline("CREATE_SEMAPHORE", order)?))
    }

    fn WAIT_SEMAPHORE(id: i32, time_out: i64) {
        Bulkhead::wait_semaphore(id.into(), time_out)
    }

    fn SIGNAL_SEMAPHORE(id: i32) {
        Bulkhead::signal_semaphore(id.into())
    }

    fn GET_SEMAPHORE_ID(name: Name, id: Out<i32>) {
        id.put_id(Bulkhead::get_semaphore_id(name.read()))
    }

    fn GET_SEMAPHORE_STATUS(id: i32, result: Out<SemaphoreStatus>) {
        result.put(Bulkhead::get_semaphore_status(id.into()).map(|status| SemaphoreStatus {
            current_value: status.current_value,
            maximum_value: status.maximum_value,
            waiting_processes: status.waiting_processes,
        }))
    }

    fn CREATE_EVENT(name: Name, id: Out<i32>) {
        id.put_id(Bulkhead::create_event(name.read()))
    }

    fn SET_EVENT(id: i32) {
        Bulkhead::set_event(id.into())
    }

    fn RESET_EVENT(id: i32) {
        Bulkhead::reset_event(id.into())
    }

    fn WAIT_EVENT(id: i32, time_out: i64) {
        Bulkhead::wait_event(id.into(), time_out)
    }

    fn APERIODIC_WAIT_EVENT(id: i32) {
        Bulkhead::aperiodic_wait_event(id.into())
    }

    fn GET_EVENT_ID(name: Name, id: Out<i32>) {
        id.put_id(Bulkhead::get_event_id(name.read()))
    }

    fn GET_EVENT_STATUS(id: i32, result: Out<EventStatus>) {
        result.put(Bulkhead::get_event_status(id.into()).map(|status| EventStatus {
            event_state: status.event_state as u32,
            waiting_processes: status.waiting_processes,
        }))
    }

    fn CREATE_MUTEX(name: Name, priority: i32, order: u32, id: Out<i32>) {
        id.put_id(Bulkhead::create_mutex(name.read(), priority, discipline("CREATE_MUTEX", order)?))
    }

    fn ACQUIRE_MUTEX(id: i32, time_out: i64) {
        Bulkhead::acquire_mutex(id.into(), time_out)
    }

    fn RELEASE_MUTEX(id: i32) {
        Bulkhead::release_mutex(id.into())
    }

    fn RESET_MUTEX(id: i32, owner: i32) {
        Bulkhead::reset_mutex(id.into(), owner.into())
    }

    fn GET_MUTEX_ID(name: Name, id: Out<i32>) {
        id.put_id(Bulkhead::get_mutex_id(name.read()))
    }

    fn GET_MUTEX_STATUS(id: i32, result: Out<MutexStatus>) {
        result.put(Bulkhead::get_mutex_status(id.into()).map(|status| MutexStatus {
            mutex_owner: status.mutex_owner as i32,
            mutex_state: status.mutex_state as u32,
            mutex_priority: status.mutex_priority,
            lock_count: status.lock_count,
            waiting_processes: status.waiting_processes,
        }))
    }

    fn GET_PROCESS_MUTEX_STATE(process: i32, id: Out<i32>) {
        id.put_id(Bulkhead::get_process_mutex_state(process.into()))
    }
}
