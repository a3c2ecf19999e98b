/* A guest that takes exceptions for ever, since its vectors lie beyond the physical address space. */
#include "monitor.h"

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    static struct cpu cpu;
    reset(&cpu, 1ul << 50), cpu.system[VBAR] = 1ul << 50;
    while (cpu.system[ESR] == 0) check(call(RUN_GUEST, &cpu).code == NO_ERROR);
    for (int window = 0; window < 5; window++) check(call(RUN_GUEST, &cpu).detail == INTERRUPT);
    finish();
}
