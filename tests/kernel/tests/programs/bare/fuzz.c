/* Makes a million random calls on each of two virtual CPUs. */
#include "random_calls.h"

static const struct habits hostile = {
    .slow_one_in = 400, .usual_length = 250, .longest_sleep = 10000, .shares_buffers = true,
};

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    static struct caller callers[2];
    struct caller *self = &callers[vcpu];
    make_random_calls(self, &hostile, vcpu, 1000000);
    say("finished %lu calls on vcpu %lu, succeeding in %lu and refused in %lu", self->calls, vcpu,
        self->succeeded, self->refused);
}
