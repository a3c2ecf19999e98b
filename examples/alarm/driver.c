/* Sets the PL031's alarm one second ahead, sleeps until it rings, and sends the seconds passed. */
#include <assert.h>
#include <bulkhead.h>
#include <stdint.h>

struct pl031 {
    uint32_t seconds, alarm, load, control, interrupt_enable, raw_status, status, interrupt_clear;
};

int main(void)
{
    QUEUING_PORT_ID_TYPE port;
    RETURN_CODE_TYPE code;
    CREATE_QUEUING_PORT("alarms", sizeof(uint32_t), 8, SOURCE, FIFO, &port, &code);
    assert(code == NO_ERROR);

    bulkhead_device rtc;
    code = bulkhead_find_device("rtc", &rtc);
    assert(code == NO_ERROR);
    volatile struct pl031 *clock = rtc.registers;
    uint32_t start = clock->seconds;

    for (;;) {
        /* The line stays raised until it is cleared in the device. */
        clock->interrupt_clear = 1;
        clock->alarm = clock->seconds + 1;
        clock->interrupt_enable = 1;
        bulkhead_wait_for_interrupt(&rtc, 0, INFINITE_TIME_VALUE);

        uint32_t passed = clock->seconds - start;
        SEND_QUEUING_MESSAGE(port, (MESSAGE_ADDR_TYPE)&passed, sizeof passed, 0, &code);
    }
}
