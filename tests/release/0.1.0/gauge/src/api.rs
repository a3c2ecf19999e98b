//! Names the released items of `bulkhead-sdk` and `bulkhead-abi`. It stops compiling if one goes, or
//! changes its type or a value that programs were linked against.
#![allow(dead_code, clippy::all)]

use core::fmt::{Debug, Write};
use core::hash::Hash;
use core::mem::offset_of;
use core::ops::{Range, RangeInclusive};

use bulkhead_sdk::a653rs::bindings::{self as apex, ErrorReturnCode};
use bulkhead_sdk::abi::board::{self, Board, CoreStart, Uart};
use bulkhead_sdk::abi::codes::{ErrorCode, Recovery, ReturnCode, StartCondition};
use bulkhead_sdk::abi::info::{DeviceInfo, Name, PartitionInfo, PortInfo, ScheduleInfo};
use bulkhead_sdk::abi::service::{self, Frame, Reply, Service, cause};
use bulkhead_sdk::abi::tables::{self, List, PortKind, Zone};
use bulkhead_sdk::abi::{address_space, limits};
use bulkhead_sdk::device::{self, Device};
use bulkhead_sdk::{Bulkhead, Console, info, kernel};

macro_rules! items {
    ($($item:expr => $type:ty;)+) => { $(const _: $type = $item;)+ };
}

macro_rules! fields {
    ($record:ty: $($field:ident: $type:ty $(= $offset:literal)?),+) => {$(
        const _: fn(&$record) -> &$type = |record| &record.$field;
        $(const _: () = assert!(offset_of!($record, $field) == $offset);)?
    )+};
}

macro_rules! codes {
    ($code:ident: $($variant:ident = $value:literal),+) => {
        $(const _: () = assert!($code::$variant as u8 == $value);)+
        const _: (&[$code], Option<$code>) = (&$code::ALL, $code::from_number(0));
        const _: &str = $code::ALL[0].name();
        implements!($code: Copy, Debug, Ord, Hash);
    };
}

macro_rules! implements {
    ($type:ty: $($trait:path),+) => {
        const _: () = {
            const fn check<T: $($trait +)+>() {}
            check::<$type>()
        };
    };
}

type Done = Result<(), ErrorReturnCode>;

items! {
    bulkhead_sdk::sleep_until => fn(i64) -> Done;
    bulkhead_sdk::wait_for_next_window => fn() -> Done;
    bulkhead_sdk::free_memory => fn() -> usize;
    (Bulkhead, Console) => (Bulkhead, Console);
    Console::write => fn(&[u8]);
    Console::flush => fn();
    Device::find => fn(&'static str) -> Result<Device, ErrorReturnCode>;
    Device::find => fn(&'static [u8]) -> Result<Device, ErrorReturnCode>;
    Device::info => fn(Device) -> &'static DeviceInfo;
    Device::registers => fn(Device) -> *mut u8;
    Device::read => fn(Device, usize) -> u32;
    Device::write => fn(Device, usize, u32);
    Device::wait_for_interrupt => fn(Device, u32, i64) -> Done;
    device::wait_for_interrupt => fn(u32, i64) -> Done;
    info::partition => fn() -> &'static PartitionInfo;
    info::ports => fn() -> &'static [PortInfo];
    info::schedules => fn() -> &'static [ScheduleInfo];
    info::devices => fn() -> &'static [DeviceInfo];
    info::text => fn(&Name) -> &[u8];
    kernel::call::<0> => unsafe fn(u64, u64, u64) -> Reply;
    kernel::repeat::<7> => unsafe fn(u64, u64, u64) -> Reply;
    kernel::relax => fn();
    kernel::get_time => fn() -> u64;
    kernel::vcpu => fn() -> usize;
    kernel::write_sampling_message => fn(usize, &[u8]) -> Reply;
    kernel::read_sampling_message => fn(usize, &mut [u8]) -> Reply;
    kernel::send_queuing_message => fn(usize, &[u8]) -> Reply;
    kernel::receive_queuing_message => fn(usize, &mut [u8]) -> Reply;
    kernel::get_queuing_port_status => fn(usize) -> Reply;
    kernel::clear_queuing_port => fn(usize) -> Reply;
    kernel::print => fn(&[u8]) -> Reply;
    kernel::set_timer => fn(u64) -> Reply;
    kernel::wait => fn(u64) -> Reply;
    kernel::signal_vcpu => fn(usize) -> Reply;
    kernel::enable_interrupt => fn(u32) -> Reply;
    kernel::set_partition_mode => fn(Recovery) -> Reply;
    kernel::raise_error => fn(ErrorCode, u64, u64) -> Reply;
    kernel::set_module_schedule => fn(usize) -> Reply;
    kernel::get_module_schedule_status => fn() -> Reply;
    kernel::get_window_end => fn() -> Reply;
}

implements! {
    Bulkhead: Copy, Debug, Default, Eq, apex::ApexBlackboardP1, apex::ApexBufferP1,
    apex::ApexErrorP1, apex::ApexErrorP4, apex::ApexEventP1, apex::ApexLimits, apex::ApexMutexP1,
    apex::ApexPartitionP4, apex::ApexProcessP1, apex::ApexProcessP4, apex::ApexQueuingPortP1,
    apex::ApexQueuingPortP4, apex::ApexSamplingPortP1, apex::ApexSamplingPortP4,
    apex::ApexScheduleP2, apex::ApexSemaphoreP1, apex::ApexTimeP1, apex::ApexTimeP4
}
implements!(Console: Copy, Debug, Default, Write);
implements!(Device: Copy, Debug, Eq);

items! {
    address_space::PAGE_SIZE => u64;
    address_space::USER_BASE => u64;
    address_space::PROGRAM_BASE => u64;
    address_space::INFO_ADDRESS => u64;
    address_space::DEVICE_BASE => u64;
    address_space::ZONE_SIZE => u64;
    address_space::ZONES => usize;
    address_space::STACK_ORDERS => RangeInclusive<u32>;
    address_space::STACK_VIEWS => Range<u64>;
    address_space::MAX_STACK_SIZE => u64;
    &board::BOARDS => &[&Board];
    board::FRAME_LIMIT_MAGIC => u64;
    limits::MAX_CORES => usize;
    limits::MAX_PARTITIONS => usize;
    limits::MAX_VCPUS => usize;
    limits::MAX_SCHEDULES => usize;
    limits::MAX_MESSAGE_SIZE => usize;
    limits::MAX_NAME_LENGTH => usize;
    limits::MAX_LINE_LENGTH => usize;
    limits::MAX_INTERRUPTS => usize;
    limits::MAX_MEMORY => u64;
    service::DIRECT_SERVICES => u64;
    service::NEVER => u64;
    tables::IMAGE_MAGIC => [u8; 8];
    tables::IMAGE_VERSION => u32;
    tables::CACHE_LINE => u64;
    tables::CONSOLE_STATE_SIZE => u64;
    tables::PARTITION_STATE_SIZE => u64;
    tables::VCPU_STATE_SIZE => u64;
    tables::PORT_STATE_SIZE => u64;
    tables::MESSAGE_HEADER_SIZE => u64;
    tables::SPARE_SLOTS => u32;
    tables::CONSOLE_OVERHANG => u64;
    tables::VIRTUAL_ADDRESS_BITS => u64;
    tables::MEMORY_ATTRIBUTES => u64;
    tables::NORMAL_MEMORY => u64;
    tables::DEVICE_MEMORY => u64;
    tables::CYCLE_COUNTER_ACCESS => u32;
    address_space::stack_alignment(0) => Option<u64>;
    address_space::stack_pool(0..0) => Range<u64>;
    address_space::stack_view(0, 1 << 14, 0) => u64;
    [board::VIRT, board::RPI4] => [Board; 2];
    [CoreStart::Psci, CoreStart::SpinTable { table: 0u64 }] => [CoreStart; 2];
    Board::named("virt") => Option<&Board>;
    Board::for_build(None) => &Board;
    board::VIRT.console_turn_ns() => u64;
    board::VIRT.kernel_devices() => [(u64, u64); 3];
    board::VIRT.frame_limit_address() => u64;
    Board::device => fn(&Board, &str) -> Option<&'static board::Device>;
    [Reply::DONE, Reply::of(0), Reply::new(ReturnCode::NoError, 0, 0)] => [Reply; 3];
    [Reply::DONE.code(), Reply::DONE.detail()] => [u32; 2];
    [0; 32] => Name;
}

const _: () = {
    assert!(address_space::PROGRAM_BASE == 0x1_0028_0000 && address_space::PAGE_SIZE == 4096);
    assert!(address_space::INFO_ADDRESS == 0x1_0027_F000 && service::NEVER == u64::MAX);
    assert!(cause::TIMER == 1 && cause::SIGNAL == 2 && cause::FAULT == 4);
    assert!(cause::FIRST_INTERRUPT == 1 << 16);
    // Programs step through lists of these, or leave room for one.
    assert!(size_of::<PortInfo>() == 48 && size_of::<ScheduleInfo>() == 64);
    assert!(size_of::<DeviceInfo>() == 56 && size_of::<Frame>() == 280);
};

codes! {
    ReturnCode: NoError = 0, NoAction = 1, NotAvailable = 2, InvalidParam = 3, InvalidConfig = 4,
    InvalidMode = 5, TimedOut = 6, Again = 7
}
codes! {
    ErrorCode: DeadlineMissed = 0, ApplicationError = 1, NumericError = 2, IllegalRequest = 3,
    StackOverflow = 4, MemoryViolation = 5, HardwareFault = 6, PowerFail = 7
}
codes!(Recovery: Stop = 0, ColdStart = 1, WarmStart = 2);
codes! {
    StartCondition: NormalStart = 0, PartitionRestart = 1, HmModuleRestart = 2,
    HmPartitionRestart = 3
}
codes! {
    Service: GetTime = 0, WriteSamplingMessage = 1, ReadSamplingMessage = 2,
    SendQueuingMessage = 3, ReceiveQueuingMessage = 4, GetQueuingPortStatus = 5,
    ClearQueuingPort = 6, Print = 7, SetUpcall = 8, SetTimer = 9, Resume = 10, Wait = 11,
    SignalVcpu = 12, EnableInterrupt = 13, SetPartitionMode = 14, RaiseError = 15,
    SetModuleSchedule = 16, GetModuleScheduleStatus = 17, GetWindowEnd = 18
}
codes! {
    PortKind: SamplingSource = 0, SamplingDestination = 1, OverwritingSource = 2,
    BlockingSource = 3, QueuingDestination = 4
}

fields! {
    Board: name: &'static str, load_address: u64, memory_end: u64, core_start: CoreStart,
    uart: Uart, gic_distributor: u64, gic_cpu_interface: u64, needs_a72_workarounds: bool,
    switch_margin_ns: u64, devices: &'static [board::Device],
    qemu_arguments: &'static [&'static str], qemu_cores: Option<usize>, qemu_memory: (u64, u64)
}
implements!(Board: Debug, Eq);
fields!(Uart: address: u64, interrupt: u32, clock_hz: u32, bcm2711_gpio: Option<u64>);
implements!(Uart: Debug, Eq);
fields! {
    board::Device: name: &'static str, description: &'static str, address: u64, size: u64,
    interrupts: &'static [u32], dma: bool
}
implements!(board::Device: Debug, Eq);
fields! {
    PartitionInfo: name: Name = 0, identifier: i32 = 32, vcpus: u32 = 36, heap_start: u64 = 40,
    heap_end: u64 = 48, stack_size: u64 = 56, ports: List = 64, schedules: List = 80,
    devices: List = 96, ignored_errors: u64 = 112
}
implements!(PartitionInfo: Copy, Debug, Eq);
fields! {
    PortInfo: name: Name = 0, kind: u32 = 32, max_message_size: u32 = 36, max_messages: u32 = 40,
    peer_runs_alongside: u32 = 44
}
implements!(PortInfo: Copy, Debug, Eq);
fields! {
    ScheduleInfo: name: Name = 0, major_frame_ns: u64 = 32, period_ns: u64 = 40,
    duration_ns: u64 = 48, offset_ns: u64 = 56
}
implements!(ScheduleInfo: Copy, Debug, Eq);
fields! {
    DeviceInfo: name: Name = 0, address: u64 = 32, size: u64 = 40, first_interrupt: u32 = 48,
    interrupts: u32 = 52
}
implements!(DeviceInfo: Copy, Debug, Eq);
fields!(Reply: status: u64 = 0, value: u64 = 8);
implements!(Reply: Copy, Debug, Eq, From<ReturnCode>);
fields! {
    Frame: x: [u64; 31] = 0, sp: u64 = 248, pc: u64 = 256, flags: u64 = 264,
    thread_pointer: u64 = 272
}
implements!(Frame: Copy, Debug, Eq, Default);
fields!(List: address: u64 = 0, length: u64 = 8);
implements!(List: Copy, Debug, Eq);
fields! {
    tables::ImageHeader: branch_to_start: u32, version: u32, magic: [u8; 8], load_address: u64,
    code_end: u64, constants_end: u64, boot_table: u64
}
implements!(tables::ImageHeader: Copy, Debug, Eq);
fields! {
    tables::BootTable: name: Name, cores: u64, kernel_address_space: u64, switch_margin_ns: u64,
    state: List, partitions: List, schedules: List
}
implements!(tables::BootTable: Copy, Debug, Eq);
fields! {
    tables::Partition: ports: List, address_space: u64, state: u64, vcpus: List, console: List,
    entry: u64, writable: List, pristine: List, interrupts: [u16; limits::MAX_INTERRUPTS],
    interrupt_count: u32, index: u32, counter_access: u32, may_set_schedule: u32,
    on_fault: [u8; ErrorCode::ALL.len()], name: Name, zones: [Zone; address_space::ZONES]
}
implements!(tables::Partition: Copy, Debug, Eq);
fields!(Zone: readable_start: u64, writable_start: u64, end: u64, mapped_bit: u64);
implements!(Zone: Copy, Debug, Eq);
fields! {
    tables::Port: kind: u32, max_message_size: u32, slots: u32, slot_size: u32, channel: u64,
    state: u64, receiver_state: u64, reserved: [u64; 3]
}
implements!(tables::Port: Copy, Debug, Eq);
fields!(tables::Schedule: major_frame_ns: u64, windows: [List; limits::MAX_CORES]);
implements!(tables::Schedule: Copy, Debug, Eq);
fields! {
    tables::Window: start_ns: u64, preempt_ns: u64, partition: u64, vcpu_state: u64, vcpu: u64
}
implements!(tables::Window: Copy, Debug, Eq);
