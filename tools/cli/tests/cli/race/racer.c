/* Makes seeded random calls on each virtual CPU, without the SDK. Starts, upcalls and resumptions all
 * come to `_start`, and restarts are warm, so it always goes on where it was. */
#include <stdint.h>

enum {
    GET_TIME, WRITE, READ, SEND, RECEIVE, QUEUE_STATUS, CLEAR, PRINT, SET_UPCALL, SET_TIMER, RESUME,
    WAIT, SIGNAL, ENABLE_INTERRUPT, SET_MODE, RAISE_ERROR, SET_SCHEDULE, SCHEDULE_STATUS, WINDOW_END,
    NO_SERVICE = 31
};
enum { CALLS = 1500, AGAIN = 7, WARM_START = 2, FRAME_PC = 32 };

struct reply {
    uint64_t status, value;
};

__attribute__((used, aligned(16))) static char stacks[2][4096];
static struct racer {
    uint64_t frame[36], message[256], random, calls;
} racers[2] __attribute__((aligned(16)));

extern const char _start[], stubs[];
asm(".text\n.global _start\n"
    "_start: mrs x0, tpidrro_el0\n"
    "    adr x1, stacks + 4096\n"
    "    add x1, x1, x0, lsl #12\n"
    "    mov sp, x1\n"
    "    b run\n"
    "stubs:\n.set number, 0\n.rept 32\n    svc number\n    ret\n.set number, number + 1\n.endr");

static struct reply call(int service, uint64_t first, uint64_t second, uint64_t third) {
    typedef struct reply stub(uint64_t, uint64_t, uint64_t);
    return ((stub *)(stubs + 8 * service))(first, second, third);
}

static uint64_t below(struct racer *self, uint64_t limit) {
    self->random = self->random * 6364136223846793005u + 1442695040888963407u;
    return (self->random >> 33) % limit;
}

static void use_port(struct racer *self) {
    static const int services[] = {SEND, SEND, RECEIVE, RECEIVE, RECEIVE, QUEUE_STATUS, CLEAR};
    uint64_t port = below(self, 3), buffer = below(self, 20) ? (uint64_t)self->message : 0;
    int service = port == 0 ? WRITE + below(self, 2) : services[below(self, 7)];
    self->message[0] = self->random;
    call(service, port, buffer, below(self, 4) ? 2048 : below(self, 2100));
}

static void do_something_else(struct racer *self, uint64_t vcpu) {
    uint64_t soon = call(GET_TIME, 0, 0, 0).value + below(self, 200000);
    self->frame[FRAME_PC] = (uint64_t)_start;
    switch (below(self, 24)) {
    case 0: call(SET_MODE, WARM_START, 0, 0); break;
    case 1: call(below(self, 2) ? RAISE_ERROR : NO_SERVICE, 1, 0, 0); break;
    case 2 ... 3: call(SET_UPCALL, (uint64_t)_start, (uint64_t)self->frame, 1); break;
    case 4 ... 6: call(RESUME, (uint64_t)self->frame, soon, 0); break;
    case 7: call(SET_TIMER, soon, 0, 0); break;
    case 8 ... 11: call(WAIT, soon, 0, 0); break;
    case 12: call(SET_SCHEDULE, 1 - (call(SCHEDULE_STATUS, 0, 0, 0).status >> 32 & 1), 0, 0); break;
    case 13: call(ENABLE_INTERRUPT, 0, 0, 0); break;
    case 14: call(WINDOW_END, 0, 0, 0); break;
    case 15: call(PRINT, (uint64_t) "busy", 4, 0); break;
    default: call(SIGNAL, 1 - vcpu, 0, 0);
    }
}

__attribute__((used)) static void run(uint64_t vcpu) {
    struct racer *self = &racers[vcpu];
    if (vcpu == 0) call(SIGNAL, 1, 0, 0);
    if (self->random == 0) self->random = 1 + vcpu;
    while (self->calls < CALLS) {
        self->calls++;
        below(self, 8) ? use_port(self) : do_something_else(self, vcpu);
    }
    while (call(PRINT, (uint64_t)(vcpu ? "done 1" : "done 0"), 6, 0).status == AGAIN) {}
    for (;;) call(WAIT, UINT64_MAX, 0, 0);
}
