//! From the kernel's first instruction to the program's `main`.

use core::arch::{asm, naked_asm};
use core::mem::offset_of;
use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::Relaxed;

use a653rs::bindings::{OperatingMode, StartCondition};
use bulkhead_abi::codes::{ErrorCode, Recovery};
use bulkhead_abi::service::Service;

use crate::apex::port;
use crate::memory::Area;
use crate::runtime::thread::{self, MAIN_THREAD};
use crate::runtime::{self, switch};
use crate::vcpu::{VCPUS, Vcpu};
use crate::{Result, health, heap, info, lock, println};

const DEFAULT_MAIN_STACK: u64 = 64 * 1024;
const SMALLEST_MAIN_STACK: u64 = 8 * 1024;

/// Serves until there is a heap to take a guarded stack from.
#[repr(align(16))]
struct FirstStack(#[expect(dead_code, reason = "only `sp` points here")] [u8; 4096]);
static mut FIRST_STACK: FirstStack = FirstStack([0; _]);

unsafe extern "C" {
    /// Defined by [`entry!`](crate::entry), or by the C binding.
    safe fn bulkhead_main();
}

#[unsafe(naked)]
#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    naked_asm!(
        "cbnz x0, 2f",
        "adrp x3, {stack} + {stack_size}",
        "add sp, x3, :lo12:{stack} + {stack_size}",
        "b {start}",
        // Any other virtual CPU sleeps until the runtime has given it a stack.
        "2: adrp x3, {vcpus} + {upcall_frame}",
        "add x3, x3, :lo12:{vcpus} + {upcall_frame}",
        "mov x4, #{vcpu_size}",
        "madd x19, x0, x4, x3",
        "3: ldar x0, [x19]",
        "cbnz x0, {run}",
        "mov x0, #-1",
        "svc #{wait}",
        "b 3b",
        stack = sym FIRST_STACK,
        stack_size = const size_of::<FirstStack>(),
        start = sym start,
        vcpus = sym VCPUS,
        upcall_frame = const offset_of!(Vcpu, upcall_frame),
        vcpu_size = const size_of::<Vcpu>(),
        run = sym switch::start_vcpu,
        wait = const Service::Wait as u16,
    )
}

extern "C" fn start(_vcpu: u64, mode: u32, condition: u32) -> ! {
    lock::IS_PARALLEL.store(false, Relaxed);
    VCPUS.iter().for_each(|vcpu| vcpu.reset(&MAIN_THREAD));
    // SAFETY: nothing else runs yet.
    unsafe { MAIN_THREAD.clear() };
    if !heap::is_whole() {
        println!("the restart interrupted a change to the heap, so it becomes a cold start");
        health::change_mode(Recovery::ColdStart);
    }
    // SAFETY: the partition is starting, with a whole heap.
    unsafe { heap::start() };
    // The stack comes first, while the places that are aligned for it are free.
    let Ok(stack) = heap::reserve_stack(main_stack_size()) else { lack_memory() };
    MAIN_THREAD.set_stack(Area::of_stack(stack, main_stack_size()));
    // SAFETY: the stack is new, and nothing returns to the old one.
    unsafe {
        asm!(
            "mov sp, {}", "mov x29, xzr", "mov x30, xzr", "b {}",
            in(reg) stack, sym start_on_main_stack, in("x0") mode, in("x1") condition,
            options(noreturn),
        )
    }
}

extern "C" fn start_on_main_stack(mode: u32, condition: u32) {
    let mode = OperatingMode::try_from(mode).unwrap_or(OperatingMode::ColdStart);
    if prepare(mode, condition.try_into().unwrap_or_default()).is_err() {
        lack_memory();
    }
    main();
}

/// It is not inlined, so that `main` gets back the stack that this uses.
#[inline(never)]
fn prepare(mode: OperatingMode, condition: StartCondition) -> Result {
    let thread_pointer = thread::reserve_locals()?;
    // SAFETY: the partition is starting, and the thread-local block was reserved just now.
    unsafe {
        thread::reset_locals(thread_pointer);
        asm!("msr tpidr_el0, {}", in(reg) thread_pointer, options(nostack, preserves_flags));
        port::start()?;
        runtime::start(mode, condition, main_stack_size())
    }
}

#[cold]
pub(crate) fn lack_memory() -> ! {
    let partition = info::partition();
    println!(
        "too little memory to start: {} KiB is left for the heap, and main's stack must lie at a \
         multiple of its size; raise `memory` or lower `stack`",
        (partition.heap_end - partition.heap_start) / 1024
    );
    health::raise(ErrorCode::MemoryViolation, partition.heap_end, health::call_site());
}

fn main_stack_size() -> u64 {
    let partition = info::partition();
    if partition.stack_size != 0 {
        return partition.stack_size;
    }
    let quarter = (partition.heap_end - partition.heap_start) / 4;
    1 << quarter.clamp(SMALLEST_MAIN_STACK, DEFAULT_MAIN_STACK).ilog2()
}

pub(crate) extern "C" fn main() {
    bulkhead_main();
    health::change_mode(Recovery::Stop)
}

/// Calls the constructors of a Rust program, and of the C libraries that it links. A warm start keeps
/// memory, and so what they built.
pub fn run_constructors() {
    type Constructor = extern "C" fn();
    unsafe extern "C" {
        static __preinit_array_start: [Constructor; 0];
        static __init_array_end: [Constructor; 0];
    }
    static HAVE_RUN: AtomicBool = AtomicBool::new(false);
    if !HAVE_RUN.load(Relaxed) {
        let first = (&raw const __preinit_array_start).cast::<Constructor>();
        let count =
            ((&raw const __init_array_end).addr() - first.addr()) / size_of::<Constructor>();
        // SAFETY: the linker script puts both arrays of constructors, and nothing else, there.
        unsafe { core::slice::from_raw_parts(first, count) }
            .iter()
            .for_each(|construct| construct());
        HAVE_RUN.store(true, Relaxed);
    }
}
