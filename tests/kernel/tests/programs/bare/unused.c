/* Gives each system call small numbers, and then each single bit, in the arguments that it does not
 * use. The reply must be what it is with other rubbish there. */
#include "bare.h"

#define RUBBISH 0x0123456789ABCDEF
#define SMALL 9

/* Harmless, and such that a second call gets the reply of the first. */
static uint64_t used_argument(uint64_t service, int position, uint64_t variant) {
    switch (argument_of(service, position)) {
    case TIME_ARGUMENT: return service == WAIT || variant ? 0 : NEVER;
    case MODE_ARGUMENT:
    case LENGTH_ARGUMENT: return RUBBISH;
    default: return variant;
    }
}

static struct reply call_with(uint64_t service, uint64_t variant, const uint64_t unused[3]) {
    uint64_t x[3];
    for (int at = 0; at < 3; at++) {
        x[at] = argument_of(service, at) ? used_argument(service, at, variant) : unused[at];
    }
    return call_number(service, x[0], x[1], x[2]);
}

/* A value can be a time, so it has only to lie between its neighbours. */
static void try(uint64_t service, uint64_t variant, uint64_t first, uint64_t second, uint64_t third) {
    const uint64_t rubbish[] = {RUBBISH, RUBBISH, RUBBISH}, chosen[] = {first, second, third};
    struct reply before = call_with(service, variant, rubbish);
    struct reply reply = call_with(service, variant, chosen);
    struct reply after = call_with(service, variant, rubbish);
    check(reply.code == before.code && reply.detail == before.detail);
    check(before.value <= reply.value && reply.value <= after.value);
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    for (uint64_t service = 0; service < SERVICES; service++) {
        if (argument_of(service, 2)) continue;
        /* The first of everything, and a port that every call on a queue accepts. */
        for (uint64_t variant = 0; variant <= RECEIVER; variant += RECEIVER) {
            uint64_t firsts = argument_of(service, 0) ? 1 : SMALL;
            for (uint64_t at = 0; at < firsts * SMALL * SMALL; at++) {
                try(service, variant, at / SMALL / SMALL, at / SMALL % SMALL, at % SMALL);
            }
            for (uint64_t bit = 1; bit != 0; bit <<= 1) {
                try(service, variant, bit, bit, bit);
                try(service, variant, -bit, -bit, -bit);
            }
        }
    }
    finish();
}
