//! From a core's first instruction to EL1 with its MMU on.
//!
//! Until then all memory is Device memory: no atomics, no unaligned access. The only thing written is
//! the stack, which starts afresh afterwards, so no cache can hold a stale copy of anything needed.

use core::arch::{asm, global_asm};

use aarch64_cpu::asm::barrier;
use aarch64_cpu::registers::*;
use bulkhead_aarch64::{self as port, Aarch64, BOARD, gic, uart};
use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::tables::{
    self, IMAGE_MAGIC, IMAGE_VERSION, STACK_GUARD_MAGIC, VIRTUAL_ADDRESS_BITS,
};
use bulkhead_boards::{AFFINITY_BITS, FRAME_LIMIT_MAGIC};
use bulkhead_kernel::console::Line;

const STACK_SIZE: u64 = 2 * PAGE_SIZE;
const SCTLR_RESERVED_ONES: u64 = 0x30D0_0800;

static AFFINITIES: [u64; BOARD.cores.len()] = *BOARD.cores.first_chunk().unwrap();

global_asm!(
    ".section .text.header, \"ax\"",
    ".global image_header",
    "image_header:",
    "b 1f",
    ".word {version}",
    ".quad {magic}, load_address, code_end, constants_end, boot_table",
    ".octa {board}",
    "1: msr daifset, #0xF",
    "msr spsel, #1",
    // A core's number is the position of its affinity in the board's list. Any other sleeps.
    "mrs x1, mpidr_el1",
    "ldr x2, ={affinity_bits}",
    "and x1, x1, x2",
    "adr x2, {affinities}",
    "mov x0, #0",
    "2: ldr x3, [x2, x0, lsl #3]",
    "cmp x3, x1",
    "b.eq 4f",
    "add x0, x0, #1",
    "cmp x0, #{cores}",
    "b.lo 2b",
    "3: wfi",
    "b 3b",
    "4: adrp x1, stacks + {guarded_stack_size}",
    "mov x2, #{guarded_stack_size}",
    "madd x1, x0, x2, x1",
    "mov sp, x1",
    "adr x2, image_header",
    "b {reset}",
    ".ltorg",
    ".section .stacks, \"aw\"",
    ".balign 4096",
    // For each core, a guard page and then a stack that grows down towards it.
    "stacks:",
    ".rept {cores}",
    ".quad {guard_magic}",
    ".skip {guarded_stack_size} - 8",
    ".endr",
    version = const IMAGE_VERSION,
    magic = const u64::from_le_bytes(IMAGE_MAGIC),
    board = const u128::from_le_bytes(BOARD.tag()),
    cores = const BOARD.cores.len(),
    affinities = sym AFFINITIES,
    affinity_bits = const AFFINITY_BITS,
    guard_magic = const u64::from_le_bytes(STACK_GUARD_MAGIC),
    guarded_stack_size = const PAGE_SIZE + STACK_SIZE,
    reset = sym reset,
);

macro_rules! write_register {
    ($name:literal, $value:expr) => {
        // SAFETY: one of the controls that this core's reset sets before anything depends on it.
        unsafe { asm!(concat!("msr ", $name, ", {:x}"), in(reg) $value, options(nomem, nostack)) }
    };
}

macro_rules! read_register {
    ($name:literal) => {{
        let value: u64;
        // SAFETY: reading it has no effect.
        unsafe { asm!(concat!("mrs {}, ", $name), out(reg) value, options(nomem, nostack)) }
        value
    }};
}

pub fn raw_boot_table() -> &'static tables::BootTable {
    unsafe extern "C" {
        // The image builder puts it there, and it never changes.
        safe static boot_table: tables::BootTable;
    }
    &boot_table
}

extern "C" fn reset(core: usize, stack_top: u64, entered_at: u64) -> ! {
    let level = CurrentEL.read(CurrentEL::EL);
    let mut frame_limit = u64::MAX;
    if core == 0 {
        greet(level, entered_at);
        port::smmu::refuse_everything();
        let mailbox = BOARD.frame_limit_address() as *const u64;
        // SAFETY: two aligned words of RAM below the image.
        unsafe {
            if mailbox.read_volatile() == FRAME_LIMIT_MAGIC {
                frame_limit = mailbox.add(1).read_volatile();
            }
        }
    }
    if level == 2 {
        hand_everything_to_el1();
    }
    confine_el0();
    let control = describe_memory();
    #[cfg(feature = "guests")]
    let el2_control = port::guest::prepare_el2(raw_boot_table().switch_address_space);
    #[cfg(not(feature = "guests"))]
    let el2_control = 0_u64;
    // SAFETY: the tables map the kernel one to one, and nothing on the old stack is used again.
    unsafe {
        asm!(
            // The invalidation is for the virtual machine that `VTTBR_EL2` names by now.
            "isb",
            "ic iallu",
            "tlbi vmalle1",
            "dsb nsh",
            "isb",
            "msr sctlr_el1, x3",
            "isb",
            "cbz x2, 2f",
            "adr x3, 2f",
            "msr elr_el2, x3",
            ".if {has_guests}",
            "msr sctlr_el2, x5",
            ".endif",
            "eret",
            "2: msr spsel, #1",
            "mov sp, x4",
            "msr tpidr_el1, x4",
            "b {main}",
            main = sym crate::main,
            has_guests = const cfg!(feature = "guests") as u8,
            in("x0") core,
            in("x1") frame_limit,
            in("x2") u64::from(level == 2),
            in("x3") control,
            in("x4") stack_top,
            in("x5") el2_control,
            options(noreturn),
        )
    }
}

/// Says enough to tell a board that never ran the kernel from one that stopped in it.
#[inline(never)]
fn greet(level: u64, entered_at: u64) {
    // SAFETY: the MMU is off, and the machine is given no buffer.
    let hardware = unsafe {
        uart::init();
        Aarch64::new()
    };
    let mut line = Line::EMPTY;
    line.by_kernel()
        .text(b"Bulkhead on ")
        .text(const { BOARD.name.as_bytes() })
        .text(b", entered at ");
    line.hex(entered_at).text(b" in EL").decimal(level).end().send_all(hardware);
    if entered_at != BOARD.load_address || level > 2 {
        port::stop(|line| line.text(b"needs EL1 or EL2 at ").hex(BOARD.load_address));
    }
    if cfg!(feature = "guests") && level != 2 {
        port::stop(|line| line.text(b"a system with guests must be entered in EL2"));
    }
    // U-Boot's `go` leaves them on, and the image may then be partly in this core's caches.
    const MMU_OR_DATA_CACHE: u64 = 0b101;
    if (if level == 2 { SCTLR_EL2.get() } else { SCTLR_EL1.get() }) & MMU_OR_DATA_CACHE != 0 {
        port::stop(|line| line.text(b"needs the MMU and the data cache off"));
    }
}

fn hand_everything_to_el1() {
    if BOARD.needs_a72_workarounds {
        const NO_INSTRUCTION_PREFETCH: u64 = 1 << 32; // erratum 859971
        const NO_LOAD_PAST_STORE: u64 = 1 << 55; // speculative store bypass
        let actlr = read_register!("s3_1_c15_c2_0");
        write_register!("s3_1_c15_c2_0", actlr | NO_INSTRUCTION_PREFETCH | NO_LOAD_PAST_STORE);
    }
    if gic::IS_V3 {
        // Both levels reach the CPU interface by system registers, and the virtual one is off.
        write_register!("icc_sre_el2", 0b1111_u64);
        barrier::isb(barrier::SY);
        write_register!("ich_hcr_el2", 0_u64);
    }
    HCR_EL2.write(HCR_EL2::RW::EL1IsAarch64);
    CNTHCTL_EL2.write(CNTHCTL_EL2::EL1PCEN::SET + CNTHCTL_EL2::EL1PCTEN::SET);
    CNTVOFF_EL2.set(0);
    // Its reserved ones, and no traps.
    CPTR_EL2.set(0x33FF);
    write_register!("hstr_el2", 0_u64);
    VTTBR_EL2.set(0);
    // All the event counters, and no traps.
    MDCR_EL2.set(read_register!("pmcr_el0") >> 11 & 0x1F);
    // These are what EL1 reads as its identity.
    write_register!("vpidr_el2", MIDR_EL1.get());
    VMPIDR_EL2.set(MPIDR_EL1.get());
    SPSR_EL2.write(
        SPSR_EL2::D::Masked
            + SPSR_EL2::A::Masked
            + SPSR_EL2::I::Masked
            + SPSR_EL2::F::Masked
            + SPSR_EL2::M::EL1h,
    );
}

/// Everything that is not switched with a partition traps. The rest of that is in `SCTLR_EL1`.
fn confine_el0() {
    const TRAP_DEBUG_CHANNEL: u64 = 1 << 12;
    const COUNT_64_BITS: u64 = 1 << 6 | 1;
    const CYCLE_COUNTER: u64 = 1 << 31;
    VBAR_EL1.set(BOARD.load_address);
    CPACR_EL1.write(CPACR_EL1::FPEN::TrapNothing + CPACR_EL1::TTA::SET);
    MDSCR_EL1.set(TRAP_DEBUG_CHANNEL);
    CNTKCTL_EL1.set(0);
    CNTV_CTL_EL0.set(0);
    CNTP_CVAL_EL0.set(u64::MAX);
    CNTP_CTL_EL0.write(CNTP_CTL_EL0::ENABLE::SET);
    write_register!("pmuserenr_el0", 0_u64);
    write_register!("pmintenclr_el1", u64::from(u32::MAX));
    write_register!("pmccfiltr_el0", 0_u64);
    write_register!("pmcntenset_el0", CYCLE_COUNTER);
    write_register!("pmcr_el0", COUNT_64_BITS);
}

/// Returns the `SCTLR_EL1` that turns it on. Its clear bits trap `wfi`, `wfe`, cache maintenance,
/// `dc zva`, `CTR_EL0` and the interrupt masks at EL0.
fn describe_memory() -> u64 {
    const FORTY_EIGHT_BITS: u64 = 5;
    let address_size = ID_AA64MMFR0_EL1.read(ID_AA64MMFR0_EL1::PARange).min(FORTY_EIGHT_BITS);
    MAIR_EL1.set(tables::MEMORY_ATTRIBUTES);
    TCR_EL1.write(
        TCR_EL1::T0SZ.val(64 - VIRTUAL_ADDRESS_BITS)
            + TCR_EL1::TG0::KiB_4
            + TCR_EL1::SH0::Inner
            + TCR_EL1::IRGN0::WriteBack_ReadAlloc_WriteAlloc_Cacheable
            + TCR_EL1::ORGN0::WriteBack_ReadAlloc_WriteAlloc_Cacheable
            + TCR_EL1::T1SZ.val(64 - VIRTUAL_ADDRESS_BITS)
            + TCR_EL1::TG1::KiB_4
            + TCR_EL1::EPD1::DisableTTBR1Walks
            + TCR_EL1::IPS.val(address_size),
    );
    TTBR0_EL1.set(raw_boot_table().kernel_address_space);
    let features = SCTLR_EL1::M::SET
        + SCTLR_EL1::C::SET
        + SCTLR_EL1::I::SET
        + SCTLR_EL1::SA::SET
        + SCTLR_EL1::SA0::SET
        + SCTLR_EL1::WXN::SET;
    SCTLR_RESERVED_ONES | features.value
}
