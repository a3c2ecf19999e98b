/* Strays on purpose, and prints all that it can find out: when it starts, how long its calls take, whether
 * its own interrupt is raised, and how much work fits into each window. */
#include "edu.h"

int main(void)
{
    struct edu edu = find_edu("own");
    SYSTEM_TIME_TYPE start = now();
    RETURN_CODE_TYPE code = bulkhead_enable_dma(&edu.pcie);
    printf("started at %ld, enabled with %d at %ld\n", (long)start, code, (long)now());
    bulkhead_sleep_until(start + 3 * MS / 2);
    start_transfer(&edu, 0x40080000, 4, TO_MEMORY);
    for (;;) {
        bulkhead_wait_for_next_window();
        start = now();
        for (volatile int turn = 0; turn < 500000; turn++) {}
        code = bulkhead_wait_for_interrupt(&edu.device, 0, 1000);
        printf("%ld to %ld: %d %08x\n", (long)start, (long)now(), code, edu.pcie.configuration[1]);
    }
}
