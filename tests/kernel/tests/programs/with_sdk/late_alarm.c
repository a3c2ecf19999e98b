/* With the clock, sets its alarm a second ahead. Without it, works through the moment that it rings. */
#include <bulkhead.h>
#include <stdint.h>
#include <stdio.h>

int main(void)
{
    SYSTEM_TIME_TYPE now;
    RETURN_CODE_TYPE code;
    PARTITION_STATUS_TYPE status;
    bulkhead_device device;
    GET_PARTITION_STATUS(&status, &code);
    if (status.IDENTIFIER == 2) {
        bulkhead_sleep_until(999800000);
        for (volatile int turn = 0; turn < 100000; turn++) {}
    } else if (bulkhead_find_device("rtc", &device) == NO_ERROR) {
        volatile uint32_t *pl031 = device.registers;
        pl031[1] = pl031[0] + 1;
        pl031[4] = 1;
        bulkhead_wait_for_interrupt(&device, 0, INFINITE_TIME_VALUE);
    }
    GET_TIME(&now, &code);
    printf("%ld\n", (long)now);
}
