/* Partition 1 sends, and prints all that it can observe of that. The receiver's identifier chooses
 * what it does with the queue. */
#include "check.h"

enum { SENDER = 1, IGNORES, DRAINS, CLEARS, CRASHES };

static QUEUING_PORT_ID_TYPE port;

static void send(void)
{
    for (;; MUST(PERIODIC_WAIT)) {
        for (int count = 0; count < 3; count++) {
            SYSTEM_TIME_TYPE began = now();
            RETURN_CODE_TYPE code = CALL(SEND_QUEUING_MESSAGE, port, "message", 8, 100 * US);
            SYSTEM_TIME_TYPE ended = now();
            QUEUING_PORT_STATUS_TYPE status =
                GET(QUEUING_PORT_STATUS_TYPE, GET_QUEUING_PORT_STATUS, port);
            printf("code %d, %d queued, %d waiting, from %lld to %lld\n", code, status.NB_MESSAGE,
                   status.WAITING_PROCESSES, began, ended);
        }
    }
}

static void receive(void)
{
    char room[8];
    MESSAGE_SIZE_TYPE length;
    for (;; MUST(PERIODIC_WAIT)) {
        switch (GET(PARTITION_ID_TYPE, GET_MY_PARTITION_ID)) {
        case DRAINS:
            while (CALL(RECEIVE_QUEUING_MESSAGE, port, 0, room, &length) != NOT_AVAILABLE)
                puts(room);
            break;
        case CLEARS: MUST(CLEAR_QUEUING_PORT, port); break;
        case CRASHES: abort();
        }
    }
}

int main(void)
{
    bool sends = GET(PARTITION_ID_TYPE, GET_MY_PARTITION_ID) == SENDER;
    MUST(CREATE_QUEUING_PORT, "port", 8, 4, sends ? SOURCE : DESTINATION, FIFO, &port);
    MUST(START, create("process", sends ? send : receive, LOW, 0, FOREVER));
    MUST(SET_PARTITION_MODE, NORMAL);
}
