/* Its virtual CPUs meet, add to one sum together, and pass a token round by signals. */
#include "bare.h"

enum { ADDITIONS = 10000, LAPS = 25 };

static _Atomic uint64_t arrived, sum, token;

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    const uint64_t count = INFO->vcpus, first_end = window_end();
    for (uint64_t other = 1; vcpu == 0 && other < count; other++) call(SIGNAL_VCPU, other);
    for (arrived++; arrived < count;) relax();
    for (int addition = 0; addition < ADDITIONS; addition++) sum += vcpu + 1;
    for (uint64_t lap = 0; lap < LAPS; lap++) {
        while (token % count != vcpu) check(call(WAIT, NEVER).value == SIGNAL_CAUSE);
        token++;
        call(SIGNAL_VCPU, (vcpu + 1) % count);
    }
    if (vcpu == count - 1) {
        say("finished with sum %lu and token %lu, %lu frames later", sum, token,
            (window_end() - first_end) / INFO->schedule->major_frame);
    }
}
