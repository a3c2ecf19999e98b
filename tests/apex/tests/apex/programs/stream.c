/* Partition 1 sends numbered messages through a blocking queue, and then through an overwriting
 * one, to partition 2 on another core. */
#include "check.h"

enum { MESSAGES = 100000, DEPTH = 256 };

typedef struct {
    uint32_t number, complement;
} Message;

static QUEUING_PORT_ID_TYPE blocking, overwriting;

static void send_all(QUEUING_PORT_ID_TYPE port, SYSTEM_TIME_TYPE time_out)
{
    for (uint32_t number = 0; number < MESSAGES; number++)
        OK(SEND_QUEUING_MESSAGE, port, &(Message){number, ~number}, sizeof(Message), time_out);
}

static void sender(void)
{
    send_all(blocking, FOREVER);
    send_all(overwriting, 0);
    finish();
}

static int queued(QUEUING_PORT_ID_TYPE port)
{
    return GET(QUEUING_PORT_STATUS_TYPE, GET_QUEUING_PORT_STATUS, port).NB_MESSAGE;
}

/* Returns how many gaps there were. */
static int receive_all(QUEUING_PORT_ID_TYPE port)
{
    int gaps = 0;
    for (uint32_t expected = 0, received = 0; expected < MESSAGES; received++) {
        /* Falls behind now and then, so that the queue fills. */
        if (received % 8192 == 0)
            while (queued(port) < DEPTH && expected < MESSAGES - DEPTH)
                MUST(TIMED_WAIT, 2 * MS);
        Message message;
        MESSAGE_SIZE_TYPE length;
        RETURN_CODE_TYPE code = CALL(RECEIVE_QUEUING_MESSAGE, port, FOREVER, &message, &length);
        CHECK(length == sizeof message && message.complement == ~message.number);
        CHECK(message.number >= expected);
        EQUAL(code, message.number == expected ? NO_ERROR : INVALID_CONFIG);
        gaps += message.number != expected;
        expected = message.number + 1;
    }
    EQUAL(queued(port), 0);
    return gaps;
}

static void receiver(void)
{
    EQUAL(receive_all(blocking), 0);
    printf("%d gaps\n", receive_all(overwriting));
    finish();
}

int main(void)
{
    bool sends = GET(PARTITION_ID_TYPE, GET_MY_PARTITION_ID) == 1;
    PORT_DIRECTION_TYPE direction = sends ? SOURCE : DESTINATION;
    OK(CREATE_QUEUING_PORT, "blocking", 8, DEPTH, direction, FIFO, &blocking);
    OK(CREATE_QUEUING_PORT, "overwriting", 8, DEPTH, direction, FIFO, &overwriting);
    MUST(START, create("stream", sends ? sender : receiver, LOW, FOREVER, FOREVER));
    MUST(SET_PARTITION_MODE, NORMAL);
}
