/* Says when each of its windows began and when it will be preempted. */
#include "bare.h"

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    for (uint64_t other = 1; vcpu == 0 && other < INFO->vcpus; other++) call(SIGNAL_VCPU, other);
    for (;;) {
        /* In this order a preemption between the two cannot make the time seem early. */
        uint64_t end = window_end(), time = now();
        say("vcpu %lu from %lu to %lu", vcpu, time, end);
        call(WAIT, end);
    }
}
