/* Tries every page of the image, of the memory after it, and around its own, and says which it can
 * read or write. It catches its own faults. */
#include "bare.h"

#define SPAN (4 << 20)

static struct {
    char stack[1024];
    struct frame frame;
} upcall;

static void skip_instruction(void) {
    upcall.frame.pc += 4;
    upcall.frame.x[0] = false;
    call(RESUME, &upcall.frame, NEVER);
}

static bool can_reach(uint64_t address, bool to_write) {
    register uint64_t reached asm("x0") = true;
    uint64_t word = 0;
    asm volatile("ldr %1, [%2]" : "+r"(reached), "+r"(word) : "r"(address) : "memory");
    if (to_write) {
        reached = true;
        asm volatile("str %1, [%2]" : "+r"(reached) : "r"(word), "r"(address) : "memory");
    }
    return reached;
}

static void sweep(uint64_t start, uint64_t end, bool to_write) {
    uint64_t first = 0;
    for (uint64_t page = start; page <= end; page += PAGE_SIZE) {
        bool reached = page < end && can_reach(page, to_write);
        if (reached && !first) first = page;
        if (!reached && first) {
            say("%s from %lu to %lu", to_write ? "writes" : "reads", first, page);
            first = 0;
        }
    }
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    if (upcall.frame.pc == 0) {
        /* Resume turns upcalls on. */
        upcall.frame.pc = (uint64_t)start;
        call(SET_UPCALL, skip_instruction, &upcall.frame, true);
        call(RESUME, &upcall.frame, NEVER);
    }
    const uint64_t kernels[] = LOAD_ADDRESSES;
    for (int to_write = false; to_write <= true; to_write++) {
        for (unsigned board = 0; board < COUNT(kernels); board++) {
            sweep(kernels[board], kernels[board] + SPAN, to_write);
        }
        sweep(PROGRAM_BASE - SPAN / 2, PROGRAM_BASE + SPAN / 2, to_write);
    }
    say("finished %d bytes", SPAN);
}
