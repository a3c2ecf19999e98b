/* Does one forbidden thing in each life, after saying what the kernel should make of it. A warm start
 * keeps the count. */
#include "bare.h"

typedef void stub(uint64_t operand);

/* The address of these instructions, followed by a return. */
#define STUB(instructions)                                                                         \
    ({                                                                                             \
        stub *address_;                                                                            \
        asm("adr %0, 1f\n b 2f\n 1: " instructions "\n ret\n 2:" : "=r"(address_));                \
        (uint64_t)address_;                                                                        \
    })

static unsigned attempted, passed_over;
static uint32_t code_in_data[] = {0xD65F03C0}; /* ret */
static const uint32_t code_in_constants[] = {0xD65F03C0};

static void attempt(const char *what, uint64_t entry, uint64_t operand, const char *error,
                    uint64_t address, uint64_t pc) {
    if (passed_over++ < attempted) return;
    attempted++;
    say("%s -> %s, address 0x%lx, pc 0x%lx", what, error, address, pc);
    ((stub *)entry)(operand);
    say("FAILED to fault");
}

static void touch(const char *what, uint64_t entry, uint64_t address) {
    attempt(what, entry, address, "MEMORY_VIOLATION", address, entry);
}

static void load(uint64_t address) { touch("load", STUB("ldr w0, [x0]"), address); }
static void store(uint64_t address) { touch("store", STUB("str wzr, [x0]"), address); }

static void jump(uint64_t address) {
    attempt("jump", STUB("br x0"), address, "MEMORY_VIOLATION", address, address);
}

static void reach_for(const uint64_t *addresses, unsigned count) {
    for (; count > 0; count--, addresses++) load(*addresses), store(*addresses), jump(*addresses);
}

static void violate_memory(void) {
    const uint64_t kernels[] = LOAD_ADDRESSES, kernel_devices[] = KERNEL_DEVICES;
    const uint64_t devices[] = OTHER_DEVICES;
    const uint64_t unmapped[] = {
        0, USER_BASE, INFO->heap_end, DEVICE_BASE + PAGE_SIZE, 1ul << 39, -PAGE_SIZE,
        /* Its own data, if the top byte were ignored. */
        (uint64_t)code_in_data | 1ul << 56,
    };
    reach_for(kernels, COUNT(kernels));
    reach_for(kernel_devices, COUNT(kernel_devices));
    reach_for(devices, COUNT(devices));
    reach_for(unmapped, COUNT(unmapped));
    store((uint64_t)run), store((uint64_t)code_in_constants), store(INFO_ADDRESS);
    jump((uint64_t)code_in_data), jump((uint64_t)code_in_constants), jump(INFO_ADDRESS);
    jump(INFO->heap_start), jump((uint64_t)__builtin_frame_address(0));
    /* Its own device. */
    jump(DEVICE_BASE);
    jump((uint64_t)run + 2);
    touch("exclusive", STUB("ldxr x0, [x0]"), INFO->heap_start + 9 + 4);
    uint64_t straddle = STUB("str xzr, [x0]");
    attempt("straddle", straddle, INFO->heap_end - 7, "MEMORY_VIOLATION", INFO->heap_end, straddle);
}

static void refused(const char *instruction, uint64_t entry) {
    attempt(instruction, entry, INFO->heap_start, "ILLEGAL_REQUEST", entry, entry);
}

#define REFUSED(instruction) refused(instruction, STUB(instruction))
#define UNREADABLE(name) REFUSED("mrs x0, " #name)
#define UNTOUCHABLE(name) UNREADABLE(name), REFUSED("msr " #name ", x0")

static void exceed_privilege(void) {
    REFUSED("udf 0"), REFUSED("brk 0"), REFUSED("hlt 0"), REFUSED("hlt 0xF000");
    REFUSED("hvc 0"), REFUSED("smc 0"), REFUSED("eret"), REFUSED("wfi");
    REFUSED("svc " TEXT(SERVICES)), REFUSED("svc 0x100"), REFUSED("svc 0xFFFF");
    REFUSED("msr daifset, 2"), REFUSED("msr spsel, 1"), REFUSED("msr tpidrro_el0, x0");
    REFUSED("dc zva, x0"), REFUSED("dc civac, x0"), REFUSED("dc cvac, x0"), REFUSED("dc cvau, x0");
    REFUSED("dc ivac, x0"), REFUSED("dc cisw, x0"), REFUSED("ic ivau, x0"), REFUSED("ic iallu");
    REFUSED("tlbi vmalle1is"), REFUSED("at s1e1r, x0");
    UNTOUCHABLE(daif), UNTOUCHABLE(sctlr_el1), UNTOUCHABLE(ttbr0_el1), UNTOUCHABLE(vbar_el1);
    UNTOUCHABLE(far_el1), UNTOUCHABLE(tpidr_el1), UNTOUCHABLE(sp_el0), UNTOUCHABLE(hcr_el2);
    UNREADABLE(currentel), UNREADABLE(mpidr_el1), UNREADABLE(midr_el1), UNREADABLE(ctr_el0);
    UNREADABLE(cntpct_el0), UNREADABLE(cntvct_el0), UNTOUCHABLE(cntfrq_el0);
    UNTOUCHABLE(cntp_ctl_el0), UNTOUCHABLE(cntp_cval_el0), UNTOUCHABLE(cntp_tval_el0);
    UNTOUCHABLE(cntv_ctl_el0), UNTOUCHABLE(cntv_cval_el0), UNTOUCHABLE(cntv_tval_el0);
    UNTOUCHABLE(pmcr_el0), UNTOUCHABLE(pmselr_el0), UNTOUCHABLE(pmevcntr0_el0);
    UNTOUCHABLE(pmccntr_el0), REFUSED("msr pmswinc_el0, x0"), REFUSED("msr pmuserenr_el0, x0");
    UNREADABLE(mdccsr_el0), UNTOUCHABLE(mdscr_el1);
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    passed_over = 0;
    violate_memory();
    exceed_privilege();
    say("finished %u attempts", attempted);
}
