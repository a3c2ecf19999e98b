/* Makes seeded random system calls, choosing each argument by the name that the ABI gives it.
 *
 * Starts, upcalls and resumptions all come to `start`, and restarts must be warm, so a program that
 * keeps its `struct caller` in static memory goes on where it was. It leaves out only what would end
 * the program: stopping, a cold start, sleeping for ever, and overwriting its own variables. */
#include "bare.h"

#define UNKNOWN_SERVICES 5
/* Each virtual CPU has this much of the heap for its buffers. */
#define OWN_AREA 0x8000

struct habits {
    /* Of every eight calls, this many suit one of its ports. The others can be anything. */
    unsigned suitable_calls;
    /* A call that sleeps, prints or ends in a restart is slow, so only one in this many does. */
    unsigned slow_one_in;
    uint64_t usual_length, longest_sleep;
    /* It also uses the edges of its memory, where the calls of its virtual CPUs race. */
    bool shares_buffers;
};

/* One for each virtual CPU. */
struct caller {
    const struct habits *habits;
    uint64_t vcpu, state, calls;
    /* A bit for each system call. */
    uint64_t succeeded, refused;
    struct frame frame;
} __attribute__((aligned(64)));

#define ANY() random_after(&self->state)
#define BELOW(limit) (ANY() % (limit))
#define ONE_OF(...) ({ const uint64_t all_[] = {__VA_ARGS__}; all_[BELOW(COUNT(all_))]; })

static uint64_t bad_address(struct caller *self) {
    static const uint64_t kernels[] = LOAD_ADDRESSES, devices[] = KERNEL_DEVICES;
    uint64_t base = ONE_OF(0, -PAGE_SIZE, INFO->heap_end, DEVICE_BASE, self->state | 1ul << 40,
                           kernels[BELOW(COUNT(kernels))], devices[BELOW(COUNT(devices))]);
    return base + BELOW(ONE_OF(16, 1 << 20));
}

static uint64_t own_address(struct caller *self) {
    return INFO->heap_start + self->vcpu * OWN_AREA + BELOW(1024) * ONE_OF(1, 16);
}

static uint64_t any_address(struct caller *self) {
    uint64_t kind = BELOW(8);
    switch (self->habits->shares_buffers || kind == 0 ? kind : 7) {
    case 0: return bad_address(self);
    case 1: return INFO->heap_end - BELOW(600);
    case 2: return INFO_ADDRESS - 16 + BELOW(2 * PAGE_SIZE);
    case 3: return STACK_VIEWS + BELOW(6 << 20);
    default: return own_address(self);
    }
}

static uint64_t any_number(struct caller *self) {
    return BELOW(8) ? BELOW(INFO->port_count + 1) : ONE_OF(-1, 1ul << BELOW(64), self->state);
}

static uint64_t any_length(struct caller *self) {
    uint64_t usual = BELOW(self->habits->usual_length + 50);
    return BELOW(8) ? usual : ONE_OF(-usual, 1ul << BELOW(64), BELOW(20000));
}

static uint64_t frame_to_resume(struct caller *self, bool may_be_slow) {
    self->frame.x[BELOW(31)] = ANY(), self->frame.sp = ANY(), self->frame.flags = ANY();
    self->frame.pc = may_be_slow && BELOW(2) ? bad_address(self) : (uint64_t)start;
    return BELOW(2) ? (uint64_t)&self->frame : bad_address(self);
}

static uint64_t any_time(struct caller *self, uint64_t service, bool may_be_slow) {
    if (service == WAIT && !may_be_slow) return BELOW(1000);
    uint64_t kind = service == WAIT ? 0 : BELOW(4);
    if (kind == 0) return now() + BELOW(self->habits->longest_sleep);
    return kind == 1 ? self->state : any_number(self);
}

static uint64_t any_argument(struct caller *self, uint64_t service, int position, bool may_be_slow) {
    switch (argument_of(service, position)) {
    case BUFFER_ARGUMENT:
        return service == PRINT && !may_be_slow ? bad_address(self) : any_address(self);
    case LENGTH_ARGUMENT:
    case ROOM_ARGUMENT: return any_length(self);
    case HANDLER_ARGUMENT: return may_be_slow && BELOW(2) ? bad_address(self) : (uint64_t)start;
    case REGISTERS_ARGUMENT:
        return service == RESUME ? frame_to_resume(self, may_be_slow) : any_address(self);
    case CATCHES_FAULTS_ARGUMENT: return BELOW(2);
    case TIME_ARGUMENT: return any_time(self, service, may_be_slow);
    case MODE_ARGUMENT: return may_be_slow ? WARM_START : any_number(self) | 4;
    case ERROR_ARGUMENT: return any_number(self) | (may_be_slow ? 0 : 8);
    default: return any_number(self);
    }
}

static void make_call(struct caller *self, uint64_t service, const uint64_t arguments[3]) {
    struct reply reply = call_number(service, arguments[0], arguments[1], arguments[2]);
    if (reply.code > AGAIN || service >= SERVICES) say("FAILED: %lu gave %u", service, reply.code);
    *(reply.code == NO_ERROR ? &self->succeeded : &self->refused) |= 1ul << service;
    self->calls++;
}

static void call_suitably(struct caller *self) {
    uint64_t port = BELOW(INFO->port_count), kind = INFO->ports[port].kind, service;
    switch (kind) {
    case SAMPLING_SOURCE: service = WRITE_SAMPLING_MESSAGE; break;
    case SAMPLING_DESTINATION: service = READ_SAMPLING_MESSAGE; break;
    case QUEUING_DESTINATION: service = BELOW(5) ? RECEIVE_QUEUING_MESSAGE : CLEAR_QUEUING_PORT; break;
    default: service = BELOW(5) ? SEND_QUEUING_MESSAGE : GET_QUEUING_PORT_STATUS;
    }
    uint64_t buffer = own_address(self);
    memcpy((void *)buffer, &self->state, sizeof self->state);
    make_call(self, service, (uint64_t[]){port, buffer, self->habits->usual_length});
}

static void call_at_random(struct caller *self) {
    if (BELOW(8) < self->habits->suitable_calls) return call_suitably(self);
    uint64_t service = BELOW(SERVICES + UNKNOWN_SERVICES), arguments[3];
    bool may_be_slow = BELOW(self->habits->slow_one_in) == 0;
    if (service >= SERVICES && !may_be_slow) return;
    for (int at = 0; at < 3; at++) arguments[at] = any_argument(self, service, at, may_be_slow);
    make_call(self, service, arguments);
}

/* Returns once this virtual CPU has made that many calls in all its lives. */
static void make_random_calls(struct caller *self, const struct habits *habits, uint64_t vcpu,
                              uint64_t calls) {
    for (uint64_t other = 1; vcpu == 0 && other < INFO->vcpus; other++) call(SIGNAL_VCPU, other);
    if (self->state == 0) self->state = INFO->identifier * 4 + vcpu;
    self->habits = habits, self->vcpu = vcpu;
    while (self->calls < calls) call_at_random(self);
    call(SET_UPCALL, start, &self->frame, false);
}
