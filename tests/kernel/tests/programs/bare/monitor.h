/* For a bare monitor, which assembles its guest as it goes. abi/src/guest.rs has the record. */
#pragma once
#include "bare.h"

enum { CAUSES, INTERRUPT, TRAP, BUS_ERROR };
enum { SCTLR, TCR, TTBR0, VBAR = 7, CPACR, ELR = 10, SPSR, ESR, CNTV_CTL = 23, CNTV_CVAL, SYSTEM_REGISTERS };
enum { EXIT_AT_END = 1 << 19, PENDING = 1 << 28, ACTIVE = 1 << 29, GROUP_1 = 1 << 30, TIMER_ID = 27 };
enum { HVC = 0x16, SMC, SYSTEM_ACCESS, INSTRUCTION_ABORT = 0x20, DATA_ABORT = 0x24 };
enum { EL1_MASKED = 0x3C5, AARCH32 = 0x10 };

struct cpu {
    uint64_t x[31], pc, pstate, syndrome, fault_address, fault_page, window_end;
    uint32_t timer_entry, interface_control, active_priorities[2], list[4];
    uint64_t system[SYSTEM_REGISTERS];
};

/* The guest's addresses. Its data keeps away from its code, which QEMU would translate again. */
#define RAM 0x40000000ul
#define DATA (RAM + 0xC0000)
#define CPU_INTERFACE 0x08010000ul
#define IN_MONITOR(address) ((void *)((address) - RAM + PROGRAM_BASE + (1 << 20)))
#define IS_GICV3 (*(uint32_t *)GIC_VERSION_ADDRESS == 3)

#define REGISTER(op0, op1, n, m, op2) ((op0) << 14 | (op1) << 11 | (n) << 7 | (m) << 3 | (op2))
#define MRS_X1(number) (0xD5200001 | (number) << 5)
#define MSR_X1(number) (0xD5000001 | (number) << 5)

/* Where the next instruction goes. */
static uint64_t here;

static inline void emit(uint32_t word) { *(uint32_t *)IN_MONITOR(here) = word, here += 4; }

__attribute__((noinline)) static void emit_all(const uint32_t *word, const uint32_t *end) {
    while (word < end) emit(*word++);
}

#define EMIT(text)                                                                                 \
    do {                                                                                           \
        const uint32_t *word_, *end_;                                                              \
        asm volatile(".pushsection .rodata\n.balign 4\n90: " text "\n91:\n.popsection\n"           \
                     "adr %0, 90b\nadr %1, 91b" : "=r"(word_), "=r"(end_));                        \
        emit_all(word_, end_);                                                                     \
    } while (0)

static inline void emit_branch(uint64_t to) { emit(0x14000000 | ((to - here) / 4 & 0x3FFFFFF)); }

/* Vectors at the start of RAM that mask interrupts, step over what faulted, and leave x3 nonzero. */
static inline void emit_vectors(void) {
    for (uint64_t vector = 0; vector < 16; vector++) {
        here = RAM + 0x80 * vector;
        if (vector % 4 == 0) EMIT("mrs x3, elr_el1; add x3, x3, #4; msr elr_el1, x3");
        EMIT("mrs x3, spsr_el1; orr x3, x3, #0xC0; msr spsr_el1, x3; eret");
    }
    here = RAM + PAGE_SIZE;
}

/* Its interrupt handler counts in x9, leaves the id in x10, and ends the interrupt. It needs
 * CPU_INTERFACE in x8. Returns its VBAR_EL1. */
static inline uint64_t emit_interrupt_handler(void) {
    uint64_t vectors = (here + 0x7FF) & -0x800;
    here = vectors + 0x280;
    if (IS_GICV3) EMIT("mrs x10, icc_iar1_el1"); else EMIT("ldr w10, [x8, #0xC]");
    EMIT("add x9, x9, #1; msr cntv_ctl_el0, x11");
    if (IS_GICV3) EMIT("msr icc_eoir1_el1, x10"); else EMIT("str w10, [x8, #0x10]");
    EMIT("eret");
    return vectors;
}

static inline void emit_enabling_of_interrupts(void) {
    EMIT("mov x8, #0x08010000; mov x1, #0xFF; mov x2, #1");
    if (IS_GICV3) EMIT("msr icc_pmr_el1, x1; msr icc_igrpen1_el1, x2");
    else EMIT("str w1, [x8, #4]; str w2, [x8]");
    EMIT("msr daifclr, #2");
}

static inline uint32_t entry_for(uint32_t id) { return id | (IS_GICV3 ? GROUP_1 : 0); }

static inline void reset(struct cpu *cpu, uint64_t pc) {
    *cpu = (struct cpu){.pc = pc, .pstate = EL1_MASKED};
    cpu->system[SCTLR] = 0x30C50838, cpu->system[VBAR] = RAM, cpu->system[CPACR] = 3 << 20;
}

/* Returns the class of the guest's next trap. */
static inline uint64_t run_to_trap(struct cpu *cpu) {
    struct reply reply;
    do reply = call(RUN_GUEST, cpu);
    while (reply.code == NO_ERROR && reply.detail != TRAP);
    if (reply.code != NO_ERROR) say("FAILED: Run_Guest gave %u", reply.code);
    return cpu->syndrome >> 26;
}

/* Steps over any other trap, and leaves 1 in x3. */
static inline void run_to_hvc(struct cpu *cpu) {
    while (run_to_trap(cpu) != HVC) cpu->pc += 4, cpu->x[3] = 1;
}

struct registers {
    uint64_t count;
    uint16_t numbers[4096];
};

/* Has the guest try to read every system register that EL1 could have. */
static inline void survey(struct registers *readable, struct registers *trapped) {
    struct cpu cpu;
    uint64_t start = here, *outcome = IN_MONITOR(DATA);
#define EACH_NUMBER for (uint32_t number = 0x8000; number < 0x10000; number++) if (!(number & 0x2000))
    EACH_NUMBER {
        EMIT("mov x3, #0");
        emit(MRS_X1(number));
        EMIT("str x3, [x2], #8");
    }
    EMIT("hvc #1");
    reset(&cpu, start), cpu.x[2] = DATA;
    run_to_hvc(&cpu);
    EACH_NUMBER {
        struct registers *kind = *outcome == 0 ? readable : *outcome == 1 ? trapped : NULL;
        if (kind) kind->numbers[kind->count++] = number;
        outcome++;
    }
    here = (here + PAGE_SIZE) & -PAGE_SIZE;
}
