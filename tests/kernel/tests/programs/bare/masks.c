/* Resumes itself with each bit of the flags set in turn, and spins to the end of its window. */
#include "bare.h"

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    static struct frame frame;
    static uint64_t end;
    static unsigned bit;
    if (end != 0) {
        while (now() < end) continue;
        /* It was preempted, so this is its next window. */
        check(now() > end + INFO->schedule->major_frame / 2);
    }
    if (bit > 64) return finish();
    frame.pc = (uint64_t)start, frame.flags = bit < 64 ? 1ul << bit : UINT64_MAX;
    bit++, end = window_end();
    call(RESUME, &frame, NEVER);
}
