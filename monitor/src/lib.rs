//! The monitor: the program of a partition that has a guest.
//!
//! It runs at EL0 in the guest's own windows, with no more rights than any other partition, so nothing
//! that Bulkhead proves depends on it. Each virtual CPU runs one of the guest's (`vcpu`), and emulates
//! what traps (`traps`). The devices are shared under one lock (`bus`).
//!
//! It does without the SDK's runtime and without floating point, whose registers are the guest's. The
//! crate is empty on the host.
#![cfg(target_os = "none")]
#![no_std]

mod bus;
mod clock;
mod console;
mod gic;
mod pcie;
mod physical_timer;
mod pl011;
mod port_calls;
mod ports;
mod psci;
mod ram;
mod traps;
mod vcpu;
mod virtio;

// The parts of the SDK that need nothing but the ABI.
#[expect(dead_code)]
#[path = "../../sdk/rust/src/info.rs"]
mod info;
#[expect(dead_code)]
#[path = "../../sdk/rust/src/kernel.rs"]
mod kernel;
#[expect(dead_code)]
#[path = "../../sdk/rust/src/serial/uart.rs"]
mod uart;

use core::arch::naked_asm;
use core::panic::PanicInfo;

use bulkhead_abi::codes::{ErrorCode, Recovery};
use bulkhead_abi::guest_machine::{BOOT_ADDRESS, Boot};
use bulkhead_abi::limits::MAX_VCPUS;
use spin::mutex::SpinMutex;

use bus::Machine;
use psci::Power;
use ram::Span;

const STACK_SIZE: usize = 16 << 10;

#[repr(align(16))]
struct Stacks(#[expect(dead_code, reason = "only `sp` points here")] [u8; MAX_VCPUS * STACK_SIZE]);
static mut STACKS: Stacks = Stacks([0; _]);

static MACHINE: SpinMutex<Machine> = SpinMutex::new(Machine::new());

fn boot() -> &'static Boot {
    // SAFETY: the image builder has put it there, and nothing changes it.
    unsafe { &*(BOOT_ADDRESS as *const Boot) }
}

#[unsafe(naked)]
#[unsafe(no_mangle)]
extern "C" fn _start() -> ! {
    naked_asm!(
        "adrp x3, {stacks} + {size}",
        "add x3, x3, :lo12:{stacks} + {size}",
        "mov x4, #{size}",
        "madd x3, x0, x4, x3",
        "mov sp, x3",
        "b {start}",
        stacks = sym STACKS,
        size = const STACK_SIZE,
        start = sym start,
    )
}

/// The other virtual CPUs start only once the first has signalled them.
extern "C" fn start(number: usize, recovery: u64) -> ! {
    if number == 0 {
        // An operating system cannot start again in the memory that it has run in.
        if recovery == Recovery::WarmStart as u64 {
            kernel::set_partition_mode(Recovery::ColdStart);
        }
        configure(&mut MACHINE.lock());
        kernel::enter_normal_mode();
    }
    vcpu::Vcpu::new(number).run()
}

fn configure(machine: &mut Machine) {
    let (boot, partition) = (boot(), info::partition());
    machine.gic.configure(boot.gic_version == 3, partition.vcpus as usize);
    let size = (partition.heap_end - partition.heap_start) as usize;
    // SAFETY: nothing else uses the heap.
    machine.virtio.configure(unsafe { Span::new(partition.heap_start, size) });
    let console = info::serial_ports().iter().position(|it| it.device + 1 == boot.console_device);
    machine.pl011.console.uart = console.and_then(uart::Uart::numbered).inspect(|it| it.set_up());
    machine.power[0] = Power::Starting { entry: boot.entry, argument: boot.device_tree };
}

/// Hands an error to the health monitor, which does not return.
fn fail(code: ErrorCode, address: u64, pc: u64) -> ! {
    loop {
        kernel::raise_error(code, address, pc);
    }
}

/// The health monitor's report has the line as its address.
#[panic_handler]
fn panic(panic: &PanicInfo<'_>) -> ! {
    let (file, line) = panic.location().map_or(("", 0), |it| (it.file(), it.line()));
    console::note(&[b"a panic in ", file.as_bytes()]);
    fail(ErrorCode::ApplicationError, line.into(), 0)
}

/// The numbers of the bits that are set, from the lowest.
fn set_bits(mut bits: u32) -> impl Iterator<Item = u32> {
    core::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros())?;
        bits &= bits - 1;
        Some(lowest)
    })
}
