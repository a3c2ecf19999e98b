//! How a monitor runs its guest.
//!
//! A partition with a guest has a program at EL0, its *monitor*, and stage-2 tables that the image
//! builder wrote. The monitor's virtual CPU `n` runs the guest's CPU `n`, whose affinity is `n`, by
//! calling `Run_Guest` with a [`GuestCpu`]. The call returns at the guest's next [`Exit`].
//!
//! The kernel remembers nothing of a guest between two calls. The whole CPU is in that record, in the
//! monitor's own memory, so the monitor resets a CPU or gives it an exception by writing the record.
//! The floating-point registers are the exception. The guest and the monitor share them, so a monitor
//! is built for soft floating point, or saves them itself.
//!
//! | The guest | What happens |
//! |---|---|
//! | Touches an address that stage 2 does not map, or not with that right | [`Exit::Trap`] |
//! | Runs `smc`, `wfe` or a set/way operation, or writes `ICC_SGI1R_EL1` | [`Exit::Trap`] |
//! | Touches a debug, trace, PMU, physical timer or implementation-defined register, or `ACTLR_EL1` | [`Exit::Trap`] |
//! | Runs `hvc` | [`Exit::Trap`], except that the kernel answers [`PSCI_VERSION`] |
//! | Runs `wfi` | The core sleeps until the guest has an interrupt, or until an exit |
//! | Lets its virtual timer fire | The kernel puts [`GuestCpu::timer_entry`] in the list, with no exit |
//! | Ends an interrupt of the monitor's that has [`entry::EXIT_AT_END`] | [`Exit::Interrupt`] |
//! | Is running when the window ends, or when the monitor has a cause for an upcall | [`Exit::Interrupt`] |
//!
//! So `Set_Timer`, a device's interrupt and another CPU's `Signal_Vcpu` each get the monitor out of
//! its guest. The next `Run_Guest` then returns the causes, as [`Exit::Causes`].
//!
//! A guest starts with its caches off. A cold start therefore cleans each page of such a partition to
//! the point of coherency, as it makes the page pristine.

use crate::codes::codes;
use crate::records;

/// The one hypercall that the kernel answers, as the low half of `x0` at an `hvc #0`.
pub const PSCI_VERSION: u32 = 0x8400_0000;
/// Its answer: version 1.1.
pub const PSCI_VERSION_ANSWER: u64 = 0x1_0001;

/// The interrupt controller's list registers. The first is the virtual timer's.
pub const LIST_ENTRIES: usize = 4;

codes! {
    /// Why `Run_Guest` returned. It is the detail of the reply.
    Exit {
        /// The guest did not run, since the monitor had causes for an upcall. They are the reply's
        /// value, no upcall is made for them, and the record is unchanged.
        Causes = 0 "causes",
        /// A physical interrupt came, or the window was past its cutoff and the guest did not run. The
        /// monitor looks at the list, and calls again.
        Interrupt = 1 "interrupt",
        /// An instruction trapped, and [`GuestCpu::syndrome`] describes it. `pc` is at that
        /// instruction, or after it for an `hvc`.
        Trap = 2 "trap",
        /// The bus refused one of the guest's accesses.
        BusError = 3 "bus error",
    }
}

/// The fields of a list entry. They are a GICv2's, whichever version the board has.
pub mod entry {
    /// The virtual interrupt's id, which is below [`FIRST_SPECIAL_ID`].
    pub const ID: u32 = 0x3FF;
    pub const FIRST_SPECIAL_ID: u32 = 1020;
    /// The CPU that sent a software interrupt. A GICv3 drops this.
    pub const SENDER: u32 = 7 << SENDER_SHIFT;
    pub const SENDER_SHIFT: u32 = 10;
    /// Once the guest has ended the interrupt, it exits until the monitor replaces the entry.
    pub const EXIT_AT_END: u32 = 1 << 19;
    /// The upper five bits of the priority.
    pub const PRIORITY: u32 = 0x1F << PRIORITY_SHIFT;
    pub const PRIORITY_SHIFT: u32 = 23;
    pub const PENDING: u32 = 1 << 28;
    pub const ACTIVE: u32 = 1 << 29;
    pub const GROUP_1: u32 = 1 << 30;
    /// All of the above. The bit that would link an entry to a physical interrupt is not among them.
    pub const FIELDS: u32 = ID | SENDER | EXIT_AT_END | PRIORITY | PENDING | ACTIVE | GROUP_1;
    /// The virtual timer's id. Only the first entry may have it.
    pub const TIMER_ID: u32 = 27;
}

records! {
    /// One of a guest's CPUs, while it is not running.
    #[derive(Default)]
    pub struct GuestCpu {
        pub x: [u64; 31],
        pub pc: u64,
        /// As in an `SPSR`. Its mode is EL0 or EL1 in AArch64, or User in AArch32.
        pub pstate: u64,
        /// `ESR_EL2` after a trap.
        pub syndrome: u64,
        /// `FAR_EL2` after an abort: the guest's virtual address.
        pub fault_address: u64,
        /// `HPFAR_EL2` after an abort: see [`GuestCpu::fault_physical_address`].
        pub fault_page: u64,
        /// When the window in which this CPU last ran ends. If that is not the caller's window, the
        /// kernel first empties this core's TLB of the guest's entries, and its instruction cache.
        /// So CPUs can share a core or move, and a 0 here asks for that after a reset.
        pub window_end: u64,
        /// The id, priority and group of the virtual timer's interrupt, as a list [`entry`], or 0
        /// while the guest has it disabled.
        pub timer_entry: u32,
        /// `GICH_VMCR` or `ICH_VMCR_EL2`, which holds what the guest wrote to its CPU interface.
        pub interface_control: u32,
        /// `GICH_APR`, or `ICH_AP0R0_EL2` and `ICH_AP1R0_EL2`.
        pub active_priorities: [u32; 2],
        /// The interrupts that the guest has pending or active, each as an [`entry`]. No two of those
        /// have the same id. The kernel keeps the first, for the virtual timer.
        pub list: [u32; LIST_ENTRIES],
        pub system: SystemRegisters,
    }

    /// Every system register that a guest can write without a trap. Any values will do.
    #[derive(Default)]
    pub struct SystemRegisters {
        pub sctlr_el1: u64,
        pub tcr_el1: u64,
        pub ttbr0_el1: u64,
        pub ttbr1_el1: u64,
        pub mair_el1: u64,
        pub amair_el1: u64,
        pub contextidr_el1: u64,
        pub vbar_el1: u64,
        pub cpacr_el1: u64,
        pub cntkctl_el1: u64,
        pub elr_el1: u64,
        pub spsr_el1: u64,
        pub esr_el1: u64,
        pub far_el1: u64,
        pub afsr0_el1: u64,
        pub afsr1_el1: u64,
        pub par_el1: u64,
        pub csselr_el1: u64,
        pub sp_el0: u64,
        pub sp_el1: u64,
        pub tpidr_el0: u64,
        pub tpidrro_el0: u64,
        pub tpidr_el1: u64,
        pub cntv_ctl_el0: u64,
        pub cntv_cval_el0: u64,
    }
}

impl GuestCpu {
    /// A CPU as PSCI starts it: at EL1 with interrupts masked, and with its MMU and caches off.
    pub fn at_reset(pc: u64, x0: u64) -> Self {
        let mut cpu = Self { pc, pstate: 0x3C5, ..Self::default() };
        (cpu.x[0], cpu.system.sctlr_el1) = (x0, 0x30C5_0838);
        cpu
    }

    /// The guest's physical address, after an abort on an address that stage 2 does not map.
    pub const fn fault_physical_address(&self) -> u64 {
        self.fault_page >> 4 << 12 | self.fault_address & 0xFFF
    }

    /// Whether `Run_Guest` takes it. Everything that this does not look at, the guest could have set
    /// for itself.
    #[inline(always)]
    pub fn is_valid(&self) -> bool {
        const MODE: u64 = 0xFFFF_FFFF_0000_001F;
        const EL0: u64 = 0b0_0000;
        const EL1_WITH_SP_EL0: u64 = 0b0_0100;
        const EL1: u64 = 0b0_0101;
        const AARCH32_USER: u64 = 0b1_0000;
        let [timer, first, second, third] = self.list;
        // What a GIC does with a special id, or with one id twice, is unpredictable.
        let id = |entry: u32| entry & entry::ID;
        let is_live = |entry: u32| entry & (entry::PENDING | entry::ACTIVE) != 0;
        let fits = |entry: u32, next: u32| {
            !is_live(entry)
                || id(entry) < entry::FIRST_SPECIAL_ID
                    && id(entry) != entry::TIMER_ID
                    && !(is_live(next) && id(next) == id(entry))
        };
        let is_timers = |entry: u32| entry == 0 || id(entry) == entry::TIMER_ID;
        matches!(self.pstate & MODE, EL0 | EL1_WITH_SP_EL0 | EL1 | AARCH32_USER)
            && (self.timer_entry | timer | first | second | third) & !entry::FIELDS == 0
            && is_timers(self.timer_entry)
            && is_timers(timer)
            && fits(first, second)
            && fits(second, third)
            && fits(third, first)
    }
}
