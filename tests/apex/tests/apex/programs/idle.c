/* Waits in every way, on two virtual CPUs, through ten hours. */
#include "check.h"

#define HOUR (3600000 * MS)

static QUEUING_PORT_ID_TYPE port;
static EVENT_ID_TYPE event;

static void on_the_port(void)
{
    char room[8];
    MESSAGE_SIZE_TYPE length;
    EXPECT(TIMED_OUT, RECEIVE_QUEUING_MESSAGE, port, 9 * HOUR, room, &length);
    MUST(SET_EVENT, event);
}

static void on_the_event(void)
{
    OK(WAIT_EVENT, event, FOREVER);
    CHECK(now() > 9 * HOUR);
    finish();
}

static void on_the_period(void)
{
    for (;;)
        OK(PERIODIC_WAIT);
}

int main(void)
{
    if (GET(PARTITION_ID_TYPE, GET_MY_PARTITION_ID) != 1)
        return 0;
    port = GET(QUEUING_PORT_ID_TYPE, CREATE_QUEUING_PORT, "port", 8, 1, DESTINATION, FIFO);
    event = GET(EVENT_ID_TYPE, CREATE_EVENT, "event");
    MUST(START, create("port", on_the_port, LOW, FOREVER, FOREVER));
    MUST(START, create("period", on_the_period, LOW, 0, FOREVER));
    PROCESS_ID_TYPE other = create("event", on_the_event, LOW, FOREVER, FOREVER);
    MUST(INITIALIZE_PROCESS_CORE_AFFINITY, other, 1);
    MUST(START, other);
    MUST(SET_PARTITION_MODE, NORMAL);
}
