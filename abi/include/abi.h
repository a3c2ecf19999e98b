/* The kernel's ABI, for test programs that call it without the SDK.
 * Written by `UPDATE_DOCS=1 cargo test -p bulkhead-abi`. */
#pragma once

#define GET_TIME 0 /* () */
#define WRITE_SAMPLING_MESSAGE 1 /* (port, buffer, length) */
#define READ_SAMPLING_MESSAGE 2 /* (port, buffer, room) */
#define SEND_QUEUING_MESSAGE 3 /* (port, buffer, length) */
#define RECEIVE_QUEUING_MESSAGE 4 /* (port, buffer, room) */
#define GET_QUEUING_PORT_STATUS 5 /* (port) */
#define CLEAR_QUEUING_PORT 6 /* (port) */
#define PRINT 7 /* (buffer, length) */
#define SET_UPCALL 8 /* (handler, registers, catches_faults) */
#define SET_TIMER 9 /* (time) */
#define RESUME 10 /* (registers, time) */
#define WAIT 11 /* (time) */
#define SIGNAL_VCPU 12 /* (vcpu) */
#define ENABLE_INTERRUPT 13 /* (interrupt) */
#define SET_PARTITION_MODE 14 /* (mode) */
#define RAISE_ERROR 15 /* (error, address, pc) */
#define SET_MODULE_SCHEDULE 16 /* (schedule) */
#define GET_MODULE_SCHEDULE_STATUS 17 /* () */
#define GET_WINDOW_END 18 /* () */
#define ENABLE_UPCALLS 19 /* () */
#define GET_STATE_OF 20 /* (partition) */
#define SET_MODE_OF 21 /* (partition, mode) */
#define ENTER_NORMAL_MODE 22 /* () */
#define GET_SAMPLING_PORT_STATUS 23 /* (port) */
#define ENABLE_DMA 24 /* (pcie_device) */
#define RUN_GUEST 25 /* (registers) */
#define SERVICES 26
#define IS_DIRECT(number) ((number) < 64 && 0x88007ful >> (number) & 1)

/* ReturnCode */
#define NO_ERROR 0
#define NO_ACTION 1
#define NOT_AVAILABLE 2
#define INVALID_PARAM 3
#define INVALID_CONFIG 4
#define INVALID_MODE 5
#define TIMED_OUT 6
#define AGAIN 7

/* ErrorCode */
#define DEADLINE_MISSED 0
#define APPLICATION_ERROR 1
#define NUMERIC_ERROR 2
#define ILLEGAL_REQUEST 3
#define STACK_OVERFLOW 4
#define MEMORY_VIOLATION 5
#define HARDWARE_FAULT 6
#define POWER_FAIL 7

/* Recovery */
#define STOP 0
#define COLD_START 1
#define WARM_START 2

/* StartCondition */
#define NORMAL_START 0
#define PARTITION_RESTART 1
#define HM_MODULE_RESTART 2
#define HM_PARTITION_RESTART 3

/* PortKind */
#define SAMPLING_SOURCE 0
#define SAMPLING_DESTINATION 1
#define OVERWRITING_QUEUE_SOURCE 2
#define BLOCKING_QUEUE_SOURCE 3
#define QUEUING_DESTINATION 4

#define TIMER_CAUSE 0x1ul
#define SIGNAL_CAUSE 0x2ul
#define FAULT_CAUSE 0x4ul
#define FIRST_INTERRUPT_CAUSE 0x10000ul
#define STACK_VIEWS 0x160000000ul
#define PAGE_SIZE 0x1000ul
#define USER_BASE 0x100000000ul
#define INFO_ADDRESS 0x10027f000ul
#define PROGRAM_BASE 0x100280000ul
#define DEVICE_BASE 0x17c000000ul
#define ZONE_SIZE 0x2000000ul
#define MAX_LINE_LENGTH 0x400ul
#define MAX_MESSAGE_SIZE 0x4000ul
