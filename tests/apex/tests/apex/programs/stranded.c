/* Virtual CPU 1 is stopped with a lock, and the next schedule gives it no window. Virtual CPU 0 then
 * fails or restarts. Each partition has 200 us for each virtual CPU, and is one of these cases. */
#include "check.h"

enum { HEAP_ABORT = 1, HEAP_RESTART, RUNTIME_ABORT, RUNTIME_FAULT, RUNTIME_RESTART, RUNTIME_SERVICE,
       HANDLER_LEFT_OUT, CASES = HANDLER_LEFT_OUT };
enum { HOLES = 5000, NAMES = 128 };

#define LAST_FRAME (40 * CASES * 400 * US)

static int which;

static const char *long_name(int number)
{
    static char name[MAX_NAME_LENGTH];
    sprintf(name, "%031d", number);
    return name;
}

/* Begins a call that takes longer than what is left of the window. */
static void hold_a_lock(void)
{
    EVENT_ID_TYPE id;
    const char *name = long_name(NAMES);
    bulkhead_sleep_until(LAST_FRAME + which * 400 * US - 25 * US);
    if (which <= HEAP_RESTART)
        printf("FAILED: malloc gave %p\n", malloc(1000));
    else if (which != HANDLER_LEFT_OUT)
        printf("FAILED: the search gave %d\n", CALL(GET_EVENT_ID, name, &id));
}

static void go_on_alone(void)
{
    bulkhead_sleep_until(LAST_FRAME);
    if (which == 1)
        MUST(SET_MODULE_SCHEDULE, 2);
    spin(400 * US);
    switch (which) {
    case HEAP_RESTART:
    case RUNTIME_RESTART: CALL(SET_PARTITION_MODE, WARM_START); break;
    case RUNTIME_FAULT: *(int *volatile){UNMAPPED} = 1; break;
    case RUNTIME_SERVICE: me(); break;
    default: abort();
    }
}

static void handle(void) { printf("FAILED: the handler ran\n"); }

static void make_calls_slow(void)
{
    static void *blocks[2 * HOLES];
    if (which > HEAP_RESTART) {
        for (int at = 0; at < NAMES; at++)
            GET(EVENT_ID_TYPE, CREATE_EVENT, long_name(at));
        return;
    }
    for (int at = 0; at < 2 * HOLES; at++)
        blocks[at] = malloc(16);
    for (int at = 2 * HOLES - 2; at >= 0; at -= 2)
        free(blocks[at]);
}

int main(void)
{
    PARTITION_STATUS_TYPE status = GET(PARTITION_STATUS_TYPE, GET_PARTITION_STATUS);
    if (status.START_CONDITION != NORMAL_START)
        return printf("restarted\n") < 0;
    which = status.IDENTIFIER;
    bulkhead_use_first_fit_heap();
    PROCESS_ID_TYPE holder = create("holder", hold_a_lock, LOW, FOREVER, FOREVER);
    MUST(INITIALIZE_PROCESS_CORE_AFFINITY, holder, 1);
    MUST(START, holder);
    MUST(START, create("alone", go_on_alone, LOW, FOREVER, FOREVER));
    MUST(CREATE_ERROR_HANDLER, handle, 8192);
    if (which == HEAP_ABORT || which == HANDLER_LEFT_OUT)
        MUST(CONFIGURE_ERROR_HANDLER, PROCESSES_PAUSE, 1);
    make_calls_slow();
    MUST(SET_PARTITION_MODE, NORMAL);
}
