/* A monitor and a guest that do their worst, seeded by the partition's identifier. With 0 they sleep.
 * The guest counts its random accesses in x28. */
#include "monitor.h"

enum { ACCESSES_IN_A_STREAM = 3000, WINDOWS_FOR_A_STREAM = 32 };

static struct registers readable, trapped;
static struct cpu cpu;
static uint64_t state, accesses, windows, stream, stream_32, spin, storm, storm_vectors;

#define ANY() random_after(&state)
#define BELOW(limit) (ANY() % (limit))
#define AMONG(registers) registers.numbers[BELOW(registers.count)]

/* A guest that cannot fetch its vectors runs no instruction, so QEMU's count of them, which is its
 * clock here, would stand still. Hence the care with two registers. */
static void emit_write(uint32_t number) {
    if (number == REGISTER(3, 0, 1, 0, 0)) EMIT("bic x1, x1, #1");
    if (number == REGISTER(3, 0, 12, 0, 0)) EMIT("msr daifset, #3; msr vbar_el1, x1; mov x1, #0x40000000");
    /* QEMU 10 keeps a binary point that has reserved bits as 0, and then fails an assertion. */
    if (number == REGISTER(3, 0, 12, 12, 3)) EMIT("and x1, x1, #7");
    emit(MSR_X1(number));
}

static void emit_address(uint64_t address) {
    for (int part = 0; part < 3; part++) {
        emit((part ? 0xF2800002 : 0xD2800002) | part << 21 | (address >> 16 * part & 0xFFFF) << 5);
    }
}

/* Nearly all of those that trap are implementation-defined, which would crowd the others out. */
static uint32_t any_that_traps(void) {
    uint32_t number = AMONG(trapped);
    for (int tries = 0; tries < 50 && (number >> 7 & 11) == 11; tries++) number = AMONG(trapped);
    return number;
}

/* Few of them leave the guest, since QEMU takes a hundred times as long over those. */
static void emit_access(void) {
    static const uint64_t kernels[] = KERNEL_DEVICES, others[] = OTHER_DEVICES;
    EMIT("madd x0, x0, x26, x27; eor x1, x0, x0, lsr #32; add x28, x28, #1");
    uint64_t kind = BELOW(256);
    if (kind < 80) emit_write(AMONG(readable));
    else if (kind < 150) emit(MRS_X1(AMONG(readable)));
    else if (kind < 152) emit(MSR_X1(any_that_traps()) | BELOW(2) << 21);
    else if (kind < 172) emit_write(0x8000 | BELOW(0x8000));
    /* Cache, address translation and TLB operations. */
    else if (kind < 200) emit(MSR_X1(REGISTER(1, BELOW(2) * BELOW(8), 7 + BELOW(2), BELOW(16), BELOW(8))));
    else if (kind < 220 && IS_GICV3) emit_write(REGISTER(3, 0, 12, 8 + BELOW(5), BELOW(8)));
    else if (kind < 240 && IS_GICV3) emit(MRS_X1(REGISTER(3, 0, 12, 8 + BELOW(5), BELOW(8))));
    else if (kind < 243) {
        uint64_t page = kind < 240 ? CPU_INTERFACE + BELOW(2) * PAGE_SIZE
            : kind == 240 ? kernels[BELOW(COUNT(kernels))]
            : kind == 241 ? others[BELOW(COUNT(others))] : RAM + (1 << 20) + BELOW(4096) * PAGE_SIZE;
        emit_address(page + 4 * BELOW(BELOW(2) ? 8 : 1024));
        if (BELOW(2)) EMIT("ldr w1, [x2]"); else EMIT("str w1, [x2]");
    }
    else if (kind == 243) emit(0xD4000002 | BELOW(2) | BELOW(3) << 5); /* hvc or smc */
    else EMIT("mov x4, x0; mov x0, #0x84000000; hvc #0; mov x0, x4");

    kind = BELOW(64);
    if (kind == 0) EMIT("sev; wfe; wfe; brk #0");
    else if (kind == 1) emit(0x4E080C20 | BELOW(32)); /* dup vN.2d, x1 */
    else if (kind == 2) EMIT("mov sp, x1; ldr x1, [x1]");
    else if (kind < 7) emit(0xD50340DF | BELOW(2) << 5 | BELOW(16) << 8); /* msr daifset or daifclr */
}

/* Reads and writes of coprocessors 14 and 15, and loads from wherever r2 points. */
static void emit_aarch32(void) {
    uint64_t start = here;
    for (int count = 0; count < 200; count++) {
        uint32_t coprocessor = (14 + BELOW(2)) << 8 | BELOW(2) << 20, n = BELOW(2) ? BELOW(16) : 13;
        if (BELOW(8) == 0) emit(BELOW(2) ? 0xE5921000 : 0xEC410000 | coprocessor | BELOW(4) << 4 | 14);
        else emit(0xEE000010 | coprocessor | n << 16 | BELOW(2) * BELOW(16) | BELOW(8) << 5);
    }
    emit(0xEA000000 | ((start - here - 8) / 4 & 0xFFFFFF));
}

static void emit_streams(void) {
    here = stream;
    for (uint64_t at = 0; at < readable.count; at++) {
        EMIT("madd x0, x0, x26, x27; eor x1, x0, x0, lsr #32");
        emit_write(readable.numbers[at]);
    }
    for (int count = 0; count < ACCESSES_IN_A_STREAM; count++) emit_access();
    emit_branch(stream);
    stream_32 = here;
    emit_aarch32();
}

static void scramble_interrupts(struct cpu *it) {
    it->timer_entry = BELOW(4) ? TIMER_ID | (ANY() & 0x7F881C00) : 0;
    for (int index = 1; index < 4; index++) {
        it->list[index] = (256 * index + BELOW(8)) | (ANY() & 0x7F801C00) | !BELOW(16) * EXIT_AT_END;
    }
    it->interface_control = ANY();
    if (BELOW(2)) it->active_priorities[BELOW(2)] = BELOW(2) * ANY();
}

/* Anything at all, or else anything that can start to run. */
static void forge(struct cpu *it) {
    for (uint64_t at = 0; at < sizeof *it / 8; at++) ((uint64_t *)it)[at] = ANY();
    if (BELOW(2)) it->pc = BELOW(2) ? spin : BELOW(1ul << 30), it->pstate &= 0xFFFFFFFF;
    if (BELOW(2)) it->list[0] = 0, scramble_interrupts(it);
    it->system[SCTLR] &= ~1ul, it->system[VBAR] = RAM;
}

static void spend_window(void) {
    static struct cpu other;
    struct cpu *it = &other;
    uint64_t end = window_end(), conduct = windows * 7 % 24;
    switch (conduct) {
    case 0: reset(it, spin); break;
    case 1: reset(it, spin + 8); break;
    case 2:
        reset(it, storm), it->system[VBAR] = storm_vectors, it->timer_entry = entry_for(TIMER_ID);
        it->x[11] = it->system[CNTV_CTL] = 1;
        break;
    case 3: reset(it, stream_32), it->pstate = AARCH32, it->x[0] = ANY(), it->x[2] = BELOW(1 << 27); break;
    case 4: reset(it, stream), it->pstate = 0, it->x[0] = ANY(); break;
    case 5: case 6: break;
    case 7: repeat(RAISE_ERROR, APPLICATION_ERROR);
    default: it = &cpu, scramble_interrupts(it);
    }
    /* Or the last exit would always come at the same distance from the window's end. */
    for (uint64_t delay = BELOW(400); delay != 0; delay--) asm volatile("");
    while (window_end() == end) {
        if (conduct == 5 || conduct == 6) forge(it);
        struct reply reply = call(RUN_GUEST, it);
        if (reply.code != NO_ERROR && it == &cpu) say("FAILED: Run_Guest gave %u", reply.code);
        if (reply.detail == TRAP && it->syndrome >> 26 != HVC) it->pc += 4;
        if (reply.detail == INTERRUPT && it == &cpu) scramble_interrupts(it);
    }
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    if (INFO->identifier == 0) return;
    if (mode == COLD_START) {
        say("starts");
        state = INFO->identifier;
        emit_vectors();
        survey(&readable, &trapped);
        spin = here;
        EMIT("1: nop; b 1b; 2: wfi; b 2b");
        storm_vectors = emit_interrupt_handler(), storm = here;
        emit_enabling_of_interrupts();
        EMIT("b .");
        stream = here;
        /* The observer's survey takes longer, since its windows are shorter. */
        for (int window = 0; window < 44; window++) await_next_window();
    }
    /* The identifier's high part is how many thousand accesses to make. */
    while (accesses + cpu.x[28] < INFO->identifier / 100 * 1000ul) {
        if (windows++ % WINDOWS_FOR_A_STREAM == 0) {
            accesses += cpu.x[28];
            emit_streams();
            reset(&cpu, stream);
            cpu.x[0] = ANY(), cpu.x[26] = 6364136223846793005u, cpu.x[27] = 1;
        }
        spend_window();
    }
    say("made %lu accesses in %lu windows", accesses + cpu.x[28], windows);
    repeat(SET_PARTITION_MODE, COLD_START);
}
