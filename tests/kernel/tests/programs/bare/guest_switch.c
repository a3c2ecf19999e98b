/* What Run_Guest refuses, what traps, and how interrupts reach a guest and its monitor. */
#include "monitor.h"

static struct cpu cpu;

static uint32_t code_of_run(void) { return call(RUN_GUEST, &cpu).code; }

static void check_refusals(void) {
    uint64_t start = here;
    EMIT("hvc #1");
    for (uint64_t mode = 0; mode < 32; mode++) {
        bool is_allowed = mode == 0 || mode == 4 || mode == 5 || mode == AARCH32;
        reset(&cpu, 0), cpu.pstate = mode;
        check(code_of_run() == (is_allowed ? NO_ERROR : INVALID_PARAM));
    }
    for (int bit = 0; bit < 32; bit++) {
        reset(&cpu, start), cpu.pstate |= 1ul << 32 << bit;
        check(code_of_run() == INVALID_PARAM);
        /* Bit 31 would link the entry to a physical interrupt, and bits 10 to 19 name that. */
        bool is_field = 0x7F881FFF >> bit & 1;
        for (int index = 0; index <= 4 && bit >= 10; index++) {
            uint32_t id = index % 4 == 0 ? TIMER_ID : 40;
            reset(&cpu, start), *(index == 4 ? &cpu.timer_entry : &cpu.list[index]) = id | 1u << bit;
            check(code_of_run() == (is_field ? NO_ERROR : INVALID_PARAM));
        }
    }
    for (int index = 1; index < 4; index++) {
        const uint32_t ids[] = {TIMER_ID, 1020, 1023};
        for (int at = 0; at < COUNT(ids); at++) {
            reset(&cpu, start), cpu.list[index] = ids[at] | PENDING;
            check(code_of_run() == INVALID_PARAM);
        }
        reset(&cpu, start), cpu.list[index] = 40 | PENDING, cpu.list[1 + index % 3] = 40 | ACTIVE;
        check(code_of_run() == INVALID_PARAM);
    }
    reset(&cpu, start), cpu.timer_entry = 30;
    check(code_of_run() == INVALID_PARAM);
    reset(&cpu, start), cpu.list[0] = 30 | PENDING;
    check(code_of_run() == INVALID_PARAM && cpu.pc == start && cpu.window_end == 0);
    const uint64_t addresses[] = {0, INFO_ADDRESS, (uint64_t)IN_MONITOR(RAM + (1 << 20)) - sizeof cpu + 1};
    for (int at = 0; at < COUNT(addresses); at++) {
        check(call(RUN_GUEST, addresses[at]).code == INVALID_PARAM);
    }
}

#define TRAPS(class, text)                                                                         \
    do {                                                                                           \
        reset(&cpu, here);                                                                         \
        EMIT(text "; hvc #1");                                                                     \
        check(run_to_trap(&cpu) == class && cpu.pc == here - 8);                                   \
    } while (0)

static void check_traps(void) {
    TRAPS(SMC, "smc #0");
    TRAPS(SYSTEM_ACCESS, "dc cisw, x0");
    TRAPS(SYSTEM_ACCESS, "dc isw, x0");
    TRAPS(SYSTEM_ACCESS, "msr actlr_el1, x0");
    TRAPS(SYSTEM_ACCESS, "msr s3_1_c15_c2_0, x0");
    TRAPS(SYSTEM_ACCESS, "msr mdscr_el1, x0");
    TRAPS(SYSTEM_ACCESS, "msr dbgbcr0_el1, x0");
    TRAPS(SYSTEM_ACCESS, "msr oslar_el1, x0");
    TRAPS(SYSTEM_ACCESS, "mrs x0, mdrar_el1");
    TRAPS(SYSTEM_ACCESS, "msr pmcr_el0, x0");
    TRAPS(SYSTEM_ACCESS, "mrs x0, pmccntr_el0");
    TRAPS(SYSTEM_ACCESS, "mrs x0, cntp_ctl_el0");
    TRAPS(SYSTEM_ACCESS, "msr cntp_cval_el0, x0");
    if (IS_GICV3) TRAPS(SYSTEM_ACCESS, "msr icc_sgi1r_el1, x0");

    const uint64_t devices[] = KERNEL_DEVICES;
    for (int at = 0; at <= COUNT(devices); at++) {
        uint64_t address = 8 + (at < COUNT(devices) ? devices[at] : RAM + (1 << 20));
        if (address - 8 == CPU_INTERFACE) continue;
        reset(&cpu, here), cpu.x[2] = address;
        EMIT("str w1, [x2]; hvc #1");
        check(run_to_trap(&cpu) == DATA_ABORT);
        check((cpu.fault_page << 8 | (cpu.fault_address & 0xFFF)) == address);
    }

    /* The kernel answers only the first. */
    reset(&cpu, here), cpu.x[0] = cpu.x[2] = 0x84000000;
    EMIT("hvc #0; mov x1, x0; mov x0, x2; hvc #1; add x0, x0, #8; hvc #0");
    check(run_to_trap(&cpu) == HVC && cpu.x[1] == 0x10001 && cpu.pc == here - 8);
    check(cpu.fault_address == 0 && cpu.fault_page == 0);
    check(run_to_trap(&cpu) == HVC && cpu.x[0] == 0x84000008);

    /* mov r0, #5; ldr r1, [r2] */
    reset(&cpu, here), cpu.pstate = AARCH32, cpu.x[2] = 0x100;
    emit(0xE3A00005), emit(0xE5921000);
    check(run_to_trap(&cpu) == DATA_ABORT && cpu.x[0] == 5 && (cpu.pstate & 0x1F) == AARCH32);
}

static void check_registers(void) {
    reset(&cpu, here);
    for (int number = 0; number < 31; number++) cpu.x[number] = 100 + number;
    for (int number = 0; number < 31; number++) emit(0x91019000 | number << 5 | number); /* add 100 */
    EMIT("hvc #1");
    run_to_hvc(&cpu);
    for (int number = 0; number < 31; number++) check(cpu.x[number] == 200 + number);

    /* From TCR_EL1 on, in the record's order. QEMU keeps nothing in those that are left out. */
    reset(&cpu, here), cpu.x[1] = 0x1000, cpu.x[2] = 1;
    EMIT(".irp name, tcr_el1, ttbr0_el1, ttbr1_el1, mair_el1, contextidr_el1, vbar_el1, cpacr_el1, "
         "elr_el1, spsr_el1, esr_el1, far_el1, par_el1, sp_el0, tpidr_el0, tpidrro_el0, tpidr_el1, "
         "cntv_cval_el0\n msr \\name, x1; add x1, x1, #0x1000\n .endr\n"
         "mov sp, x1; msr cntkctl_el1, x2; msr csselr_el1, x2; hvc #1");
    run_to_hvc(&cpu);
    const int places[] = {1, 2, 3, 4, 6, 7, 8, 10, 11, 12, 13, 16, 18, 20, 21, 22, 24, 19};
    for (int at = 0; at < COUNT(places); at++) check(cpu.system[places[at]] == 0x1000 * (at + 1));
    check(cpu.system[9] == 1 && cpu.system[17] == 1);
}

static void check_interrupts(void) {
    uint64_t vectors = emit_interrupt_handler(), start = here;
    emit_enabling_of_interrupts();
    EMIT("cbz x12, 1f; mov x1, #1000; msr cntv_tval_el0, x1; msr cntv_ctl_el0, x2\n"
         "1: cbnz x9, 2f; wfi; b 1b; 2: hvc #1");

    reset(&cpu, start), cpu.system[VBAR] = vectors;
    cpu.x[12] = 1, cpu.timer_entry = entry_for(TIMER_ID);
    run_to_hvc(&cpu);
    check(cpu.x[9] == 1 && cpu.x[10] == TIMER_ID && cpu.list[0] == 0);

    for (int index = 1; index < 4; index++) {
        reset(&cpu, start), cpu.system[VBAR] = vectors;
        uint32_t entry = entry_for(40 + index) | 5 << 23 | EXIT_AT_END;
        cpu.list[index] = entry | PENDING;
        await_next_window();
        check(call(RUN_GUEST, &cpu).detail == INTERRUPT);
        check(cpu.x[10] == 40 + index && cpu.list[index] == entry);
    }

    /* With its timer's interrupt disabled, only the monitor's own timer ends the guest's sleep. */
    reset(&cpu, start), cpu.system[VBAR] = vectors, cpu.x[12] = 1;
    await_next_window();
    uint64_t time = now() + 100000;
    call(SET_TIMER, time);
    check(call(RUN_GUEST, &cpu).detail == INTERRUPT && now() >= time && cpu.x[9] == 0);
    struct reply reply = call(RUN_GUEST, &cpu);
    check(reply.detail == CAUSES && reply.value == TIMER_CAUSE);
}

/* The guest leaves in the middle of an interrupt, and finds its CPU interface as it was. */
static void check_interface_is_kept(void) {
    reset(&cpu, here), cpu.list[1] = entry_for(40) | 5 << 23 | PENDING;
    EMIT("mov x8, #0x08010000; mov x1, #0xF0; mov x2, #1");
    if (IS_GICV3) {
        EMIT("msr icc_pmr_el1, x1; msr icc_igrpen1_el1, x2; mrs x10, icc_iar1_el1; hvc #1\n"
             "mrs x11, icc_rpr_el1; mrs x12, icc_pmr_el1; hvc #1");
    } else {
        EMIT("str w1, [x8, #4]; str w2, [x8]; ldr w10, [x8, #0xC]; hvc #1\n"
             "ldr w11, [x8, #0x14]; ldr w12, [x8, #4]; hvc #1");
    }
    run_to_hvc(&cpu), run_to_hvc(&cpu);
    check(cpu.x[10] == 40 && cpu.x[11] == 5 << 3 && cpu.x[12] == 0xF0);
}

static uint64_t spin;
static volatile uint64_t affinity;

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    if (is_named("native")) {
        check(code_of_run() == INVALID_CONFIG);
        return finish();
    }
    if (vcpu == 1) {
        static struct cpu second;
        reset(&second, spin);
        while (call(RUN_GUEST, &second).value != SIGNAL_CAUSE) {}
        affinity = second.x[1];
        return;
    }
    emit_vectors();
    check_refusals(), check_traps(), check_registers(), check_interrupts();
    check_interface_is_kept();

    /* A signal gets another core out of a guest that has masked its interrupts. */
    spin = here;
    EMIT("mrs x1, mpidr_el1; 1: yield; b 1b");
    for (int round = 0; round < 2; round++) {
        call(SIGNAL_VCPU, 1);
        call(WAIT, now() + 200000);
    }
    check(affinity == 0x80000001);
    finish();
}
