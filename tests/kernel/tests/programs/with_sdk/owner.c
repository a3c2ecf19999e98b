/* Holds its device's interrupt line raised, and takes the interrupt as often as it can. */
#include <bulkhead.h>
#include <stdint.h>
#include <stdio.h>

#define FRAME 1000000

static SYSTEM_TIME_TYPE now(void)
{
    SYSTEM_TIME_TYPE time;
    RETURN_CODE_TYPE code;
    GET_TIME(&time, &code);
    return time;
}

int main(void)
{
    bulkhead_device device;
    if (bulkhead_find_device("rtc", &device) == NO_ERROR) {
        volatile uint32_t *pl031 = device.registers;
        pl031[1] = pl031[0]; /* the alarm is now */
        printf("quiet: %d\n", bulkhead_wait_for_interrupt(&device, 0, 1000));
        pl031[4] = 1;
    } else if (bulkhead_find_device("aux", &device) == NO_ERROR) {
        volatile uint32_t *aux = device.registers;
        printf("quiet: %d\n", bulkhead_wait_for_interrupt(&device, 0, 1000));
        aux[0x44 / 4] = 2; /* the mini UART can transmit */
    } else if (bulkhead_find_device("uart1", &device) == NO_ERROR) {
        volatile uint32_t *cadence = device.registers;
        printf("quiet: %d\n", bulkhead_wait_for_interrupt(&device, 0, 1000));
        cadence[0x08 / 4] = 8; /* it has nothing to transmit */
    } else {
        return 0;
    }

    for (SYSTEM_TIME_TYPE frame = 0;; frame++) {
        long taken = 0;
        SYSTEM_TIME_TYPE first = FRAME, last = 0;
        for (;;) {
            bulkhead_wait_for_interrupt(&device, 0, INFINITE_TIME_VALUE);
            SYSTEM_TIME_TYPE offset = now() - frame * FRAME;
            if (offset >= FRAME)
                break;
            first = taken++ ? first : offset;
            last = offset;
        }
        printf("%ld %ld %ld\n", taken, (long)first, (long)last);
    }
}
