/* Has three devices stray by a page each, and holds an interrupt raised. Without FLOODS it only sleeps. */
#include "edu.h"

int main(void)
{
    while (FLOODS) {
        for (char name[] = "flood0"; name[5] < '3'; name[5]++) {
            struct edu edu = find_edu(name);
            require(bulkhead_enable_dma(&edu.pcie) == NO_ERROR);
            start_transfer(&edu, name[5] == '2' ? 1L << 50 : 0x40080000, 4096, TO_MEMORY);
            ((volatile uint32_t *)edu.device.registers)[RAISE] = 1;
        }
        struct edu edu = find_edu("flood0");
        for (SYSTEM_TIME_TYPE end = now() + 110 * MS; now() < end;)
            bulkhead_wait_for_interrupt(&edu.device, 0, INFINITE_TIME_VALUE);
    }
    bulkhead_sleep_until(1000000 * MS);
}
