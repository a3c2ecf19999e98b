/* Says in each window when it began, and digests every register that its guest can read. Its guest
 * writes none of them, so any that the switch leaves out shows what a neighbour put there.
 * Without a guest, it gives the time and how far it could count. */
#include "monitor.h"

static struct registers readable, trapped;
static struct cpu cpu;

static uint64_t digest(const void *start, uint64_t bytes) {
    uint64_t state = 0;
    for (const uint64_t *word = start; bytes != 0; bytes -= 8) state += *word++, state = random_after(&state);
    return state;
}

static uint64_t cycles(void) {
    uint64_t count;
    asm volatile("mrs %0, pmccntr_el0" : "=r"(count));
    return count;
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    while (is_named("native")) {
        uint64_t end = window_end(), count = 0;
        while (now() < end) count++;
        say("window at %lu, cycle %lu, after %lu", now(), cycles(), count);
    }
    emit_vectors();
    survey(&readable, &trapped);
    say("reads %lu registers, and %lu trap", readable.count, trapped.count);

    uint64_t start = here;
    for (uint64_t at = 0; at < readable.count; at++) {
        emit(MRS_X1(readable.numbers[at]));
        EMIT("str x1, [x2], #8");
    }
    EMIT("mov x1, sp; str x1, [x2], #8; add x2, x2, #15; and x2, x2, #-16\n"
         ".irp number, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n"
         "str q\\number, [x2], #16\n .endr");
    if (!IS_GICV3) {
        EMIT("mov x4, #0x08010000; 1: ldr w1, [x4], #4; str x1, [x2], #8; tbz x4, #8, 1b");
    }
    EMIT("hvc #1");
    reset(&cpu, start);
    for (;;) {
        await_next_window();
        cpu.pc = start, cpu.x[2] = DATA;
        run_to_hvc(&cpu);
        uint64_t seen = digest(IN_MONITOR(DATA), cpu.x[2] - DATA);
        say("window at %lu, cycle %lu, has %lx and %lx", now(), cycles(), seen, digest(&cpu, sizeof cpu));
    }
}
