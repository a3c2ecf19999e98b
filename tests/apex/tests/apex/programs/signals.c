/* Semaphores and events. */
#include "check.h"

static SEMAPHORE_ID_TYPE fifo, ranked, flat, used;
static EVENT_ID_TYPE event;
static APEX_INTEGER id;

static SEMAPHORE_STATUS_TYPE semaphore_status(void)
{
    return GET(SEMAPHORE_STATUS_TYPE, GET_SEMAPHORE_STATUS, used);
}

static EVENT_STATUS_TYPE event_status(void)
{
    return GET(EVENT_STATUS_TYPE, GET_EVENT_STATUS, event);
}

static void take(char letter)
{
    /* Any negative time is infinite. */
    OK(WAIT_SEMAPHORE, used, -5);
    note(letter);
}

static void queue_takers(SEMAPHORE_ID_TYPE semaphore)
{
    used = semaphore;
    spawn(take, 'a', HIGH);
    spawn(take, 'b', HIGHER);
    spawn(take, 'c', HIGH);
    MUST(SET_PRIORITY, spawn(take, 'd', HIGH), HIGHER + 1);
    EQUAL(semaphore_status().WAITING_PROCESSES, 4);
    for (int count = 0; count < 4; count++)
        OK(SIGNAL_SEMAPHORE, used);
    EQUAL(semaphore_status().CURRENT_VALUE, 0);
}

static void take_in_time(char letter)
{
    OK(WAIT_SEMAPHORE, used, MS);
    /* The time-out must not end the next wait. */
    take(letter);
}

static void semaphores(void)
{
    SEMAPHORE_STATUS_TYPE status;
    EXPECT(INVALID_MODE, CREATE_SEMAPHORE, "too late", 0, 1, FIFO, &id);
    EXPECT(INVALID_PARAM, WAIT_SEMAPHORE, event, 0);
    EXPECT(INVALID_PARAM, SIGNAL_SEMAPHORE, NULL_SEMAPHORE_ID);
    EXPECT(INVALID_PARAM, GET_SEMAPHORE_STATUS, NO_SUCH_ID, &status);
    EXPECT(INVALID_PARAM, WAIT_SEMAPHORE, fifo, TOO_LONG);

    used = fifo;
    CHECK(semaphore_status().CURRENT_VALUE == 1 && semaphore_status().MAXIMUM_VALUE == 2);
    OK(SIGNAL_SEMAPHORE, fifo);
    EXPECT(NO_ACTION, SIGNAL_SEMAPHORE, fifo);
    OK(WAIT_SEMAPHORE, fifo, 0);
    OK(WAIT_SEMAPHORE, fifo, FOREVER);
    EXPECT(NOT_AVAILABLE, WAIT_SEMAPHORE, fifo, 0);
    TIMES_OUT(WAIT_SEMAPHORE, fifo, MS);
    EQUAL(semaphore_status().WAITING_PROCESSES, 0);

    queue_takers(fifo);
    ORDER("abcd");
    queue_takers(ranked);
    ORDER("dbac");
    queue_takers(flat);
    ORDER("abcd");
    EXPECT(NO_ACTION, SIGNAL_SEMAPHORE, flat);

    spawn(take_in_time, 'a', HIGH);
    MUST(SIGNAL_SEMAPHORE, used);
    MUST(TIMED_WAIT, 2 * MS);
    ORDER("");
    MUST(SIGNAL_SEMAPHORE, used);
    ORDER("a");
}

static void await(char letter)
{
    OK(WAIT_EVENT, event, FOREVER);
    note(letter);
}

static void events(void)
{
    EVENT_STATUS_TYPE status;
    EXPECT(INVALID_MODE, CREATE_EVENT, "too late", &id);
    EXPECT(INVALID_PARAM, SET_EVENT, fifo);
    EXPECT(INVALID_PARAM, RESET_EVENT, NULL_EVENT_ID);
    EXPECT(INVALID_PARAM, WAIT_EVENT, NO_SUCH_ID, 0);
    EXPECT(INVALID_PARAM, GET_EVENT_STATUS, NO_SUCH_ID, &status);
    EXPECT(INVALID_PARAM, WAIT_EVENT, event, TOO_LONG);

    EQUAL(event_status().EVENT_STATE, DOWN);
    EXPECT(NOT_AVAILABLE, WAIT_EVENT, event, 0);
    TIMES_OUT(WAIT_EVENT, event, MS);
    spawn(await, 'a', HIGH);
    spawn(await, 'b', HIGHER);
    spawn(await, 'c', HIGH);
    spawn(await, 'd', LOW);
    pause_briefly();
    EQUAL(event_status().WAITING_PROCESSES, 4);
    OK(SET_EVENT, event);
    EQUAL(event_status().EVENT_STATE, UP);
    OK(WAIT_EVENT, event, 0);
    OK(RESET_EVENT, event);
    pause_briefly();
    ORDER("bacd");
    EQUAL(event_status().EVENT_STATE, DOWN);
}

static void checks(void)
{
    semaphores();
    events();
}

int main(void)
{
    EXPECT(INVALID_PARAM, CREATE_SEMAPHORE, "fifo", -1, 2, FIFO, &id);
    EXPECT(INVALID_PARAM, CREATE_SEMAPHORE, "fifo", 0, -1, FIFO, &id);
    EXPECT(INVALID_PARAM, CREATE_SEMAPHORE, "fifo", 0, MAX_SEMAPHORE_VALUE + 1, FIFO, &id);
    EXPECT(INVALID_PARAM, CREATE_SEMAPHORE, "fifo", 3, 2, FIFO, &id);
    EXPECT(INVALID_PARAM, CREATE_SEMAPHORE, "fifo", 1, 2, 2, &id);
    EXPECT(INVALID_CONFIG, GET_SEMAPHORE_ID, "fifo", &id);
    OK(CREATE_SEMAPHORE, "fifo", 1, 2, FIFO, &fifo);
    OK(CREATE_SEMAPHORE, "ranked", 0, MAX_SEMAPHORE_VALUE, PRIORITY, &ranked);
    OK(CREATE_SEMAPHORE, "flat", 0, 0, FIFO, &flat);
    EXPECT(NO_ACTION, CREATE_SEMAPHORE, "fifo", 1, 2, FIFO, &id);
    EQUAL(GET(SEMAPHORE_ID_TYPE, GET_SEMAPHORE_ID, "ranked"), ranked);
    EXPECT(INVALID_MODE, WAIT_SEMAPHORE, ranked, MS);

    EXPECT(INVALID_CONFIG, GET_EVENT_ID, "event", &id);
    OK(CREATE_EVENT, "event", &event);
    EXPECT(NO_ACTION, CREATE_EVENT, "event", &id);
    EQUAL(GET(EVENT_ID_TYPE, GET_EVENT_ID, "event"), event);
    EXPECT(INVALID_MODE, WAIT_EVENT, event, MS);
    direct(checks);
}
