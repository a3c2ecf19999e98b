/* Makes random calls on two virtual CPUs, most of them with long messages, so that they meet. */
#include "random_calls.h"

enum { CROSSED_SCHEDULE = 1 };

static const struct habits busy = {
    .suitable_calls = 6, .slow_one_in = 4, .usual_length = 2048, .longest_sleep = 200000,
};

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    static struct caller callers[2];
    make_random_calls(&callers[vcpu], &busy, vcpu, 1500);
    repeat(SET_MODULE_SCHEDULE, CROSSED_SCHEDULE);
    say("done %lu", vcpu);
}
