/* Watches as many of its evenly spaced windows as its identifier says, and reports how far into its
 * period each began: by the kernel's clock, and to the instruction by the cycle counter. */
#include "bare.h"

struct range {
    int64_t least, most;
};

static void widen(struct range *range, int64_t value) {
    if (value < range->least) range->least = value;
    if (value > range->most) range->most = value;
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    const uint64_t period = INFO->schedule->period;
    struct range times = {INT64_MAX, 0}, drift = {0, 0};
    uint64_t first = 0, first_cycle = 0, number = 0, cycle = 0;
    for (int seen = 0; seen < INFO->identifier; seen++) {
        await_next_window();
        uint64_t time = now();
        asm volatile("mrs %0, pmccntr_el0" : "=r"(cycle));
        number = time / period;
        if (seen == 0) first = number, first_cycle = cycle;
        widen(&times, time % period);
        widen(&drift, cycle - first_cycle - (number - first) * period);
    }
    say("finished %lu periods in %lu cycles, at %ld to %ld ns, with cycles spread over %ld",
        number - first, cycle - first_cycle, times.least, times.most, drift.most - drift.least);
}
