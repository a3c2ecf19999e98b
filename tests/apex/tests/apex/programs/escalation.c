/* Errors that pass up to the health monitor, one in each life. Every action is a warm start. */
#include "check.h"

static int lives;

static void poke(void) { *(int *volatile){UNMAPPED} = 1; }
static void overrun(void) { spin(1000 * MS); }
static void handle(void) { printf("FAILED: the handler ran\n"); }

static void complain(void)
{
    CALL(RAISE_APPLICATION_ERROR, APPLICATION_ERROR, "complaint", 9);
    printf("FAILED: it went on\n");
}

static __attribute__((noipa)) void recurse(void)
{
    volatile char frame[200] = {1};
    if (frame[0])
        recurse();
    frame[1] = 0;
}

static void run(void (*entry)(void), void (*handler)(void))
{
    if (handler)
        MUST(CREATE_ERROR_HANDLER, handler, 8192);
    MUST(START, create("process", entry, LOW, FOREVER, MS));
    MUST(SET_PARTITION_MODE, NORMAL);
}

static void too_late_for_a_handler(void)
{
    EXPECT(INVALID_MODE, CREATE_ERROR_HANDLER, handle, 8192);
    finish();
}

int main(void)
{
    PARTITION_STATUS_TYPE status = GET(PARTITION_STATUS_TYPE, GET_PARTITION_STATUS);
    EQUAL(status.START_CONDITION, lives ? HM_PARTITION_RESTART : NORMAL_START);
    EQUAL(status.OPERATING_MODE, lives ? WARM_START : COLD_START);
    switch (lives++) {
    /* There is no handler. */
    case 0: run(complain, NULL); break;
    case 1: run(overrun, NULL); break;
    case 2: run(poke, NULL); break;
    case 3: run(recurse, NULL); break;
    /* The handler itself fails. */
    case 4: run(overrun, poke); break;
    case 5: run(poke, complain); break;
    /* The partition is not in NORMAL mode. */
    case 6: MUST(CREATE_ERROR_HANDLER, handle, 8192), complain(); break;
    case 7: MUST(CREATE_ERROR_HANDLER, handle, 8192), recurse(); break;
    case 8: run(abort, NULL); break;
    default: run(too_late_for_a_handler, NULL);
    }
}
