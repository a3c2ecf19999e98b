/* `noisy` does all that makes the kernel interrupt another core. The others listen for exceptions on
 * their own cores: the return from one clears the exclusive monitor. */
#include "bare.h"

enum { WINDOWS = 4 };

/* Whether the core took no exception while it ran these instructions. */
#define IS_UNDISTURBED(instructions)                                                               \
    ({                                                                                             \
        static uint64_t word;                                                                      \
        register uint64_t failed asm("x19");                                                       \
        asm volatile("ldxr %0, [%1]\n" instructions "\nstxr %w0, xzr, [%1]"                        \
                     : "=&r"(failed) : "r"(&word) : "x0", "x1", "memory");                         \
        failed == 0;                                                                               \
    })

static void make_noise(uint64_t vcpu) {
    for (int round = 0; round < 8; round++) {
        call(SIGNAL_VCPU, 1 - vcpu);
        relax();
    }
    repeat(SET_PARTITION_MODE, WARM_START);
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    if (is_named("noisy")) return make_noise(vcpu);
    check(!IS_UNDISTURBED("svc " TEXT(GET_WINDOW_END)));
    for (int window = 0; window < WINDOWS; window++) {
        uint64_t end = window_end();
        for (;;) {
            bool is_undisturbed = IS_UNDISTURBED("yield");
            if (now() >= end) break;
            check(is_undisturbed);
        }
    }
    finish();
}
