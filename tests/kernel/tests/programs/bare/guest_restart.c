/* Has a cold start while another core is in its guest, which writes for ever with interrupts masked. */
#include "monitor.h"

static struct cpu cpu;

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    volatile uint64_t *written = IN_MONITOR(DATA);
    while (vcpu == 1) call(RUN_GUEST, &cpu);
    if (condition == PARTITION_RESTART) {
        /* Neither the guest nor its saved record may be written after the page was made pristine. */
        await_next_window();
        check(*written == 0);
        for (uint64_t at = 0; at < sizeof cpu; at++) check(((volatile char *)&cpu)[at] == 0);
        return finish();
    }
    here = RAM;
    EMIT("1: str x2, [x2]; yield; b 1b");
    reset(&cpu, RAM), cpu.x[2] = DATA;
    call(SIGNAL_VCPU, 1);
    while (*written == 0) relax();
    repeat(SET_PARTITION_MODE, COLD_START);
}
