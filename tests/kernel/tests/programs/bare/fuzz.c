/* Makes a million seeded random calls on each virtual CPU. Faults and restarts are warm, so it goes on
 * where it was. It leaves out only what would end it: stopping, a cold start, sleeping for ever, and
 * having the kernel write over its own variables. */
#include "bare.h"

#define CALLS 1000000
#define UNKNOWN_SERVICES 5

extern char start[];
extern const char stubs[];
asm(".text\nstubs:\n.set number, 0\n"
    ".rept " TEXT(SERVICES) " + " TEXT(UNKNOWN_SERVICES) "\n"
    "    svc number\n    ret\n    .set number, number + 1\n"
    ".endr");

static struct fuzzer {
    uint64_t state, calls, succeeded, refused;
    struct frame frame;
} fuzzers[2] __attribute__((aligned(64)));

#define ANY() random_after(&self->state)
#define BELOW(limit) (ANY() % (limit))
#define ONE_OF(...) ({ const uint64_t all_[] = {__VA_ARGS__}; all_[BELOW(COUNT(all_))]; })

static uint64_t bad_address(struct fuzzer *self) {
    const uint64_t kernels[] = LOAD_ADDRESSES, devices[] = KERNEL_DEVICES;
    uint64_t base = ONE_OF(0, -PAGE_SIZE, INFO->heap_end, DEVICE_BASE, self->state | 1ul << 40,
                           kernels[BELOW(COUNT(kernels))], devices[BELOW(COUNT(devices))]);
    return base + BELOW(ONE_OF(16, 1 << 20));
}

static uint64_t address(struct fuzzer *self) {
    switch (BELOW(8)) {
    case 0: return bad_address(self);
    case 1: return INFO->heap_end - BELOW(600);
    case 2: return INFO_ADDRESS - 16 + BELOW(2 * PAGE_SIZE);
    case 3: return STACK_VIEWS + BELOW(6 << 20);
    default: return INFO->heap_start + BELOW(4096) * ONE_OF(1, 16);
    }
}

static uint64_t number(struct fuzzer *self) {
    return BELOW(8) ? BELOW(LOOPBACK_PORTS + 2) : ONE_OF(-1, 1ul << BELOW(64), self->state);
}

static uint64_t length(struct fuzzer *self) {
    return BELOW(8) ? BELOW(300) : ONE_OF(-BELOW(300), 1ul << BELOW(64), BELOW(20000));
}

static void call_at_random(struct fuzzer *self) {
    uint64_t service = BELOW(SERVICES + UNKNOWN_SERVICES);
    uint64_t first = number(self), second = address(self), third = length(self);
    /* What ends in a restart or a line on the console is slow, and so is made rare. */
    bool may_be_slow = BELOW(400) == 0;
    switch (service) {
    case PRINT: first = may_be_slow ? second : bad_address(self), second = third; break;
    case SET_UPCALL: first = may_be_slow ? bad_address(self) : (uint64_t)start, third %= 2; break;
    case SET_TIMER: first = ONE_OF(first, self->state, now() + BELOW(10000)); break;
    case WAIT: first = may_be_slow ? now() + BELOW(10000) : BELOW(1000); break;
    case RESUME:
        self->frame.x[BELOW(31)] = ANY(), self->frame.sp = ANY(), self->frame.flags = ANY();
        self->frame.pc = may_be_slow ? bad_address(self) : (uint64_t)start;
        first = BELOW(2) ? (uint64_t)&self->frame : bad_address(self), second = number(self);
        break;
    case SET_PARTITION_MODE: first = may_be_slow ? WARM_START : first | 4; break;
    case RAISE_ERROR: first = may_be_slow ? first : first | 8; break;
    case SERVICES ... SERVICES + UNKNOWN_SERVICES:
        if (!may_be_slow) return;
    }
    typedef struct reply stub(uint64_t, uint64_t, uint64_t);
    struct reply reply = ((stub *)(stubs + 8 * service))(first, second, third);
    if (reply.code > AGAIN || service >= SERVICES) say("FAILED: %lu gave %u", service, reply.code);
    *(reply.code == NO_ERROR ? &self->succeeded : &self->refused) |= 1ul << service;
    self->calls++;
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    struct fuzzer *self = &fuzzers[vcpu];
    if (vcpu == 0) call(SIGNAL_VCPU, 1);
    if (self->state == 0) self->state = INFO->identifier + vcpu;
    while (self->calls < CALLS) call_at_random(self);
    call(SET_UPCALL, start, &self->frame, false);
    say("finished %lu calls on vcpu %lu, succeeding in %lu and refused in %lu", self->calls, vcpu,
        self->succeeded, self->refused);
}
