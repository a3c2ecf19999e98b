/* Partition 1 sends the time to partition 2, which waits on another core. */
#include "check.h"

static QUEUING_PORT_ID_TYPE port;

static void send(void)
{
    for (SYSTEM_TIME_TYPE quiet = 100 * US; quiet < 60 * MS; quiet *= 2) {
        MUST(TIMED_WAIT, quiet);
        OK(SEND_QUEUING_MESSAGE, port, &(SYSTEM_TIME_TYPE){now()}, 8, 0);
    }
    finish();
}

static void receive(void)
{
    for (int count = 0; count < 10; count++) {
        SYSTEM_TIME_TYPE began = now(), sent;
        MESSAGE_SIZE_TYPE length;
        OK(RECEIVE_QUEUING_MESSAGE, port, FOREVER, &sent, &length);
        CHECK(now() - sent < 30 * US + (sent - began) / 16 && now() - sent < 510 * US);
    }
    finish();
}

int main(void)
{
    bool sends = GET(PARTITION_ID_TYPE, GET_MY_PARTITION_ID) == 1;
    MUST(CREATE_QUEUING_PORT, "port", 8, 1, sends ? SOURCE : DESTINATION, FIFO, &port);
    MUST(START, create("process", sends ? send : receive, LOW, FOREVER, FOREVER));
    MUST(SET_PARTITION_MODE, NORMAL);
}
