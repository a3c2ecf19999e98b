/* Goes through as many schedules as its identifier says, which all have the same major frame. For each,
 * it reports how many instructions into the frame its first five windows began. */
#include "bare.h"

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    static uint64_t starts[16][5];
    uint64_t cycle, origin = 0;
    for (int schedule = 0; schedule < INFO->identifier; schedule++) {
        call(SET_MODULE_SCHEDULE, schedule);
        for (int frame = 0; frame < COUNT(*starts); frame++) {
            await_next_window();
            asm volatile("mrs %0, pmccntr_el0" : "=r"(cycle));
            if (origin == 0) origin = cycle - now();
            starts[schedule][frame] = (cycle - origin) % INFO->schedule->major_frame;
        }
    }
    for (int schedule = 0; schedule < INFO->identifier; schedule++) {
        uint64_t *at = starts[schedule];
        say("%lu %lu %lu %lu %lu", at[0], at[1], at[2], at[3], at[4]);
    }
    say("finished");
}
