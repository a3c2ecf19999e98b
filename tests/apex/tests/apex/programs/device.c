/* The devices API, on the PL031 clock, whose interrupt comes when it reaches the match register. */
#include "check.h"

enum { DATA, MATCH, MASK = 4, CLEAR = 7 };

static bulkhead_device rtc;

static void ring_soon(void)
{
    volatile uint32_t *registers = rtc.registers;
    registers[CLEAR] = 1;
    registers[MATCH] = registers[DATA] + 1;
    registers[MASK] = 1;
}

/* It runs on virtual CPU 1, and the kernel gives interrupts to virtual CPU 0. */
static void driver(void)
{
    for (int count = 0; count < 2; count++) {
        ring_soon();
        EQUAL(bulkhead_wait_for_interrupt(&rtc, 0, 0), NOT_AVAILABLE);
        EQUAL(bulkhead_wait_for_interrupt(&rtc, 0, MS), TIMED_OUT);
        EQUAL(bulkhead_wait_for_interrupt(&rtc, 0, FOREVER), NO_ERROR);
    }
    /* One that comes while nobody waits is kept. */
    ring_soon();
    EQUAL(bulkhead_wait_for_interrupt(&rtc, 0, MS), TIMED_OUT);
    MUST(TIMED_WAIT, 1500 * MS);
    EQUAL(bulkhead_wait_for_interrupt(&rtc, 0, 0), NO_ERROR);
    finish();
}

int main(void)
{
    EQUAL(bulkhead_find_device("gpio", &rtc), INVALID_CONFIG);
    EQUAL(bulkhead_find_device("rtc", &rtc), NO_ERROR);
    CHECK(rtc.size == 0x1000 && rtc.interrupts == 1);
    EQUAL(bulkhead_wait_for_interrupt(&rtc, 1, 0), INVALID_PARAM);
    ring_soon();
    EQUAL(bulkhead_wait_for_interrupt(&rtc, 0, MS), TIMED_OUT);
    EQUAL(bulkhead_wait_for_interrupt(&rtc, 0, FOREVER), NO_ERROR);

    PROCESS_ID_TYPE id = create("driver", driver, LOW, FOREVER, FOREVER);
    MUST(INITIALIZE_PROCESS_CORE_AFFINITY, id, 1);
    MUST(START, id);
    MUST(SET_PARTITION_MODE, NORMAL);
}
