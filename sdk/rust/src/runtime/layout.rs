//! Tells the host's tools where the runtime keeps what they show: processes, stacks and counters.
//!
//! The table is a section of the ELF file that is never loaded, so it costs the partition nothing.
//! Each entry is a name, a zero byte and 64 bits. A name with a dot is an offset within a record or
//! a constant, and any other is an address. `tools/debug` reads it.

use core::mem::offset_of;

use super::process::{Process, State};
use super::slots::{Record, Slot};
use super::table::List;
use super::thread::Thread;
use super::{RUNTIME, Runtime};
use crate::heap::{self, Reservation};
use crate::lock::Lock;
use crate::vcpu::{VCPUS, Vcpu};

macro_rules! layout {
    ($($address:literal = $base:path, $offset:expr;)+ => $($name:literal = $value:expr;)+) => {
        core::arch::global_asm!(
            ".pushsection .bulkhead_layout, \"\"",
            // The linker script asks for this symbol.
            ".global __bulkhead_layout",
            "__bulkhead_layout:",
            $(concat!(".asciz \"", $address, "\"\n.quad {} + {}"),)+
            $(concat!(".asciz \"", $name, "\"\n.quad {}"),)+
            ".popsection",
            $(sym $base, const $offset,)+
            $(const $value,)+
        );
    };
}

const PROCESSES: usize = offset_of!(Lock<Runtime>, value);
const CREATED: usize = PROCESSES + offset_of!(Runtime, processes.created);
const HEAP: usize = offset_of!(Lock<heap::State>, value);
const PROCESS: usize = offset_of!(Record, process);

/// The byte that tells a state from the others.
const fn tag(state: State) -> u8 {
    // SAFETY: it is read only at compile time, where a byte with no value is an error.
    unsafe { (&raw const state).cast::<u8>().read() }
}

layout! {
    "main" = RUNTIME, PROCESSES + offset_of!(Runtime, processes.main);
    "handler" = RUNTIME, PROCESSES + offset_of!(Runtime, processes.handler);
    "created" = RUNTIME, CREATED + offset_of!(List<Slot>, first);
    "created_count" = RUNTIME, CREATED + offset_of!(List<Slot>, length);
    "vcpus" = VCPUS, 0;
    "reservations" = heap::STATE, HEAP + offset_of!(heap::State, reserved);
    "least_free" = heap::STATE, HEAP + offset_of!(heap::State, arena.least_free);
    "exit_lines" = crate::exit::EXIT_LINES, 0;
    =>
    "vcpu.size" = size_of::<Vcpu>();
    "vcpu.thread" = offset_of!(Vcpu, thread);
    "vcpu.stack" = offset_of!(Vcpu, upcall_frame);
    "vcpu.missed_deadlines" = offset_of!(Vcpu, missed_deadlines);
    "process.name" = PROCESS + offset_of!(Process, attributes.name);
    "process.entry" = PROCESS + offset_of!(Process, attributes.entry_point);
    "process.stack_size" = PROCESS + offset_of!(Process, attributes.stack_size);
    "process.state" = PROCESS + offset_of!(Process, state);
    "process.is_suspended" = PROCESS + offset_of!(Process, is_suspended);
    "process.priority" = PROCESS + offset_of!(Process, priority);
    "process.thread" = PROCESS + offset_of!(Process, thread);
    "process.vcpu" = PROCESS + offset_of!(Process, vcpu);
    "process.must_rewind" = PROCESS + offset_of!(Process, must_rewind);
    "process.deadline" = PROCESS + offset_of!(Process, deadline);
    "state.dormant" = tag(State::Dormant);
    "state.ready" = tag(State::Ready);
    "state.faulted" = tag(State::Faulted);
    "thread.registers" = offset_of!(Thread, registers) + offset_of!(super::thread::Registers, frame);
    "thread.stack_top" = offset_of!(Thread, stack_top);
    "reservation.block" = offset_of!(Reservation, block);
    "reservation.next" = offset_of!(Reservation, next);
}
