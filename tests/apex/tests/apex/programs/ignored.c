/* Missed deadlines and application errors, with no handler, where both are to be ignored. */
#include "check.h"

static void overrun(void)
{
    for (int period = 1; period <= 2; period++) {
        CHECK(is_about(period * 10 * MS));
        MUST(TIMED_WAIT, 2 * MS);
        OK(RAISE_APPLICATION_ERROR, APPLICATION_ERROR, "late", 4);
        OK(PERIODIC_WAIT);
    }
    finish();
    abort();
}

int main(void)
{
    OK(RAISE_APPLICATION_ERROR, APPLICATION_ERROR, "early", 5);
    MUST(START, create("overrun", overrun, LOW, 10 * MS, MS));
    MUST(SET_PARTITION_MODE, NORMAL);
}
