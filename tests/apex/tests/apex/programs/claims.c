/* A message stays in its channel until a receiver runs. Partition 1 sends the digits in each of its
 * windows, four at a time, and partition 2 has less urgent processes that wait for them. */
#include "check.h"

static QUEUING_PORT_ID_TYPE port;

static QUEUING_PORT_STATUS_TYPE status(void)
{
    return GET(QUEUING_PORT_STATUS_TYPE, GET_QUEUING_PORT_STATUS, port);
}

static void receive(char letter)
{
    char digit;
    MESSAGE_SIZE_TYPE length;
    MUST(RECEIVE_QUEUING_MESSAGE, port, FOREVER, &digit, &length);
    note(letter);
    note(digit);
}

/* What is left of a receive that found nobody waiting, and was then held up. */
static uint32_t receive_without_the_runtime(void)
{
    char digit;
    register uintptr_t x0 __asm__("x0") = port - 1, x1 __asm__("x1") = (uintptr_t)&digit;
    register uintptr_t x2 __asm__("x2") = 1;
    __asm__ volatile("svc %3" : "+r"(x0), "+r"(x1), "+r"(x2) : "i"(RECEIVE_CALL)
                     : "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10", "x11", "x12", "x13", "x14",
                       "x15", "x16", "x17", "x18", "memory");
    return (uint32_t)x0;
}

static PROCESS_ID_TYPE waiter(char letter, int priority)
{
    PROCESS_ID_TYPE id = spawn(receive, letter, priority);
    pause_briefly();
    return id;
}

static void await_messages_and_restart(OPERATING_MODE_TYPE mode)
{
    waiter('a', LOW), waiter('b', LOW), waiter('c', LOW);
    bulkhead_wait_for_next_window();
    CHECK(status().NB_MESSAGE == 1 && status().WAITING_PROCESSES == 0);
    finish();
    MUST(SET_PARTITION_MODE, mode);
}

static void drain(void)
{
    for (int count = 0; count < 4; count++)
        receive('.');
}

static void first_life(void) { await_messages_and_restart(WARM_START); }

static void second_life(void)
{
    drain();
    ORDER(".0.1.2.3");
    await_messages_and_restart(COLD_START);
}

static void third_life(void)
{
    drain();
    ORDER(".4.5.6.7");

    /* The first to wait gets the first message, whoever runs first. One that is stopped gets none. */
    PROCESS_ID_TYPE a = waiter('a', LOW);
    waiter('b', LOW), waiter('c', LOW + 1);
    bulkhead_wait_for_next_window();
    EQUAL(state_of(a), READY);
    MUST(STOP, a);
    pause_briefly();
    ORDER("c9b8");
    EQUAL(status().NB_MESSAGE, 2);
    OK(CLEAR_QUEUING_PORT, port);

    /* Neither a newcomer nor a clearing takes what a waiting process was due. */
    waiter('a', LOW);
    bulkhead_wait_for_next_window();
    receive('.');
    OK(CLEAR_QUEUING_PORT, port);
    pause_briefly();
    ORDER(".3a2");
    waiter('a', LOW);
    bulkhead_wait_for_next_window();
    OK(CLEAR_QUEUING_PORT, port);
    pause_briefly();
    ORDER("a6");

    /* A process whose message goes to a receive that was already on its way waits for the next. */
    a = waiter('a', LOW);
    bulkhead_wait_for_next_window();
    EQUAL(state_of(a), READY);
    for (int count = 0; count < 4; count++)
        EQUAL(receive_without_the_runtime(), NO_ERROR);
    pause_briefly();
    EQUAL(state_of(a), WAITING);
    bulkhead_wait_for_next_window();
    pause_briefly();
    ORDER("a4");
}

int main(void)
{
    PARTITION_STATUS_TYPE partition = GET(PARTITION_STATUS_TYPE, GET_PARTITION_STATUS);
    bool sends = partition.IDENTIFIER == 1;
    MUST(CREATE_QUEUING_PORT, "port", 8, 8, sends ? SOURCE : DESTINATION, FIFO, &port);
    for (int number = 0; sends; number++) {
        MUST(SEND_QUEUING_MESSAGE, port, &(char){(char)('0' + number % 10)}, 1, 0);
        if (number % 4 == 3)
            bulkhead_wait_for_next_window();
    }
    if (partition.START_CONDITION == NORMAL_START)
        direct(first_life);
    direct(partition.OPERATING_MODE == WARM_START ? second_life : third_life);
}
