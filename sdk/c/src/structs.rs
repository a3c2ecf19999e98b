//! The structures of the C headers. Their fields accept any value that C can put there.
//!
//! This file depends on nothing, so that a test can include it and have the C compiler check every
//! size and offset against the headers.

macro_rules! structs {
    ($($name:ident = $c_name:literal { $($field:ident: $type:ty,)+ })+) => {
        $(
            #[repr(C)]
            pub struct $name {
                $(pub $field: $type,)+
            }
        )+

        /// Each structure's name in C and size, and each of its fields' name, offset and size.
        #[cfg(test)]
        pub const LAYOUTS: &[(&str, usize, &[(&str, usize, usize)])] = &[$((
            $c_name,
            size_of::<$name>(),
            &[$((stringify!($field), core::mem::offset_of!($name, $field), size_of::<$type>())),+],
        )),+];
    };
}

structs! {
    Attributes = "PROCESS_ATTRIBUTE_TYPE" {
        period: i64,
        time_capacity: i64,
        entry_point: Option<extern "C" fn()>,
        stack_size: u32,
        base_priority: i32,
        deadline: u32,
        name: [u8; 32],
    }

    ProcessStatus = "PROCESS_STATUS_TYPE" {
        deadline_time: i64,
        current_priority: i32,
        process_state: u32,
        attributes: Attributes,
    }

    PartitionStatus = "PARTITION_STATUS_TYPE" {
        period: i64,
        duration: i64,
        identifier: i32,
        lock_level: i32,
        operating_mode: u32,
        start_condition: u32,
        num_assigned_cores: u32,
    }

    ScheduleStatus = "SCHEDULE_STATUS_TYPE" {
        time_of_last_schedule_switch: i64,
        current_schedule: i32,
        next_schedule: i32,
    }

    SamplingStatus = "SAMPLING_PORT_STATUS_TYPE" {
        refresh_period: i64,
        max_message_size: u32,
        port_direction: u32,
        last_msg_validity: u32,
    }

    SamplingCurrentStatus = "SAMPLING_PORT_CURRENT_STATUS_TYPE" {
        refresh_period: i64,
        time_stamp: i64,
        max_message_size: u32,
        port_direction: u32,
        message_age: u32,
        updated: u32,
    }

    LogbookStatus = "LOGBOOK_STATUS_TYPE" {
        max_message_size: u32,
        max_nb_logged_messages: u32,
        max_nb_in_progress_messages: u32,
        nb_logged_messages: u32,
        nb_in_progress_messages: u32,
        nb_aborted_messages: u32,
    }

    QueuingStatus = "QUEUING_PORT_STATUS_TYPE" {
        nb_message: u32,
        max_nb_message: u32,
        max_message_size: u32,
        port_direction: u32,
        waiting_processes: i32,
    }

    BufferStatus = "BUFFER_STATUS_TYPE" {
        nb_message: u32,
        max_nb_message: u32,
        max_message_size: u32,
        waiting_processes: i32,
    }

    BlackboardStatus = "BLACKBOARD_STATUS_TYPE" {
        empty_indicator: u32,
        max_message_size: u32,
        waiting_processes: i32,
    }

    SemaphoreStatus = "SEMAPHORE_STATUS_TYPE" {
        current_value: i32,
        maximum_value: i32,
        waiting_processes: i32,
    }

    EventStatus = "EVENT_STATUS_TYPE" {
        event_state: u32,
        waiting_processes: i32,
    }

    MutexStatus = "MUTEX_STATUS_TYPE" {
        mutex_owner: i32,
        mutex_state: u32,
        mutex_priority: i32,
        lock_count: i32,
        waiting_processes: i32,
    }

    ErrorStatus = "ERROR_STATUS_TYPE" {
        failed_address: extern "C" fn(),
        failed_process_id: i32,
        error_code: u32,
        length: i32,
        message: [u8; 128],
    }

    MemoryBlockStatus = "MEMORY_BLOCK_STATUS_TYPE" {
        address: *mut u8,
        mode: u32,
        size: i32,
    }

    Region = "bulkhead_region" {
        address: *mut u8,
        size: usize,
        writable: i32,
    }

    PartitionState = "bulkhead_partition_state" {
        mode: u32,
        restarts: u32,
        faults: u32,
        last_fault: u32,
        order_is_waiting: i32,
    }

    Serial = "bulkhead_serial" {
        number: usize,
    }

    Bar = "bulkhead_bar" {
        registers: *mut u8,
        size: usize,
    }

    Pcie = "bulkhead_pcie_device" {
        configuration: u64,
        bars: [Bar; 6],
        number: u32,
    }

    Device = "bulkhead_device" {
        registers: *mut u8,
        size: usize,
        first_interrupt: u32,
        interrupts: u32,
    }
}
