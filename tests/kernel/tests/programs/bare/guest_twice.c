/* Runs its guest twice in each window. */
#include "monitor.h"

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    static struct cpu cpu;
    here = RAM;
    EMIT("1: hvc #1; b 1b");
    reset(&cpu, RAM);
    for (;;) run_to_hvc(&cpu), run_to_hvc(&cpu), await_next_window();
}
