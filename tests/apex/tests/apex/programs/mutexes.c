/* Mutexes. On one virtual CPU a process finds one taken only if its owner has stopped. */
#include "check.h"

enum { CEILING = 200 };

static MUTEX_ID_TYPE fifo, ranked, lowly, used, id;
static EVENT_ID_TYPE event;

static MUTEX_STATUS_TYPE status(void) { return GET(MUTEX_STATUS_TYPE, GET_MUTEX_STATUS, used); }

static void refusals(void)
{
    MUTEX_STATUS_TYPE unused;
    EXPECT(INVALID_MODE, CREATE_MUTEX, "too late", CEILING, FIFO, &id);
    EXPECT(INVALID_PARAM, ACQUIRE_MUTEX, PREEMPTION_LOCK_MUTEX, 0);
    EXPECT(INVALID_PARAM, RELEASE_MUTEX, PREEMPTION_LOCK_MUTEX);
    EXPECT(INVALID_PARAM, RESET_MUTEX, PREEMPTION_LOCK_MUTEX, me());
    EXPECT(INVALID_PARAM, ACQUIRE_MUTEX, event, 0);
    EXPECT(INVALID_PARAM, RELEASE_MUTEX, NULL_MUTEX_ID);
    EXPECT(INVALID_PARAM, RESET_MUTEX, NO_SUCH_ID, me());
    EXPECT(INVALID_PARAM, RESET_MUTEX, fifo, NO_SUCH_ID);
    EXPECT(INVALID_PARAM, GET_MUTEX_STATUS, NO_SUCH_ID, &unused);
    EXPECT(INVALID_PARAM, GET_PROCESS_MUTEX_STATE, NO_SUCH_ID, &id);
    EXPECT(INVALID_PARAM, ACQUIRE_MUTEX, fifo, TOO_LONG);
    EXPECT(INVALID_MODE, ACQUIRE_MUTEX, lowly, 0);
    EXPECT(INVALID_MODE, RELEASE_MUTEX, fifo);
    EXPECT(INVALID_MODE, RESET_MUTEX, fifo, me());
}

static void meddle(char letter)
{
    EXPECT(INVALID_MODE, RELEASE_MUTEX, used);
    EXPECT(INVALID_MODE, SUSPEND, director);
    note(letter);
}

static void owning(void)
{
    used = fifo;
    CHECK(status().MUTEX_STATE == AVAILABLE && status().MUTEX_PRIORITY == CEILING);
    EQUAL(GET(MUTEX_ID_TYPE, GET_PROCESS_MUTEX_STATE, me()), NO_MUTEX_OWNED);
    for (int count = 1; count <= MAX_LOCK_LEVEL; count++) {
        OK(ACQUIRE_MUTEX, fifo, 0);
        EQUAL(status().LOCK_COUNT, count);
    }
    EXPECT(INVALID_CONFIG, ACQUIRE_MUTEX, fifo, 0);
    CHECK(status().MUTEX_STATE == OWNED && status().MUTEX_OWNER == me());
    EQUAL(GET(MUTEX_ID_TYPE, GET_PROCESS_MUTEX_STATE, me()), fifo);
    EXPECT(INVALID_MODE, ACQUIRE_MUTEX, ranked, 0);
    EXPECT(INVALID_MODE, WAIT_EVENT, event, MS);
    EXPECT(NOT_AVAILABLE, WAIT_EVENT, event, 0);
    EXPECT(INVALID_MODE, TIMED_WAIT, MS);
    EXPECT(INVALID_MODE, SUSPEND_SELF, MS);

    OK(SET_PRIORITY, me(), DIRECTOR + 1);
    EQUAL(status_of(me()).CURRENT_PRIORITY, CEILING);
    spawn(note, 'a', CEILING);
    spawn(meddle, 'b', CEILING + 1);
    for (int count = MAX_LOCK_LEVEL; count > 0; count--) {
        if (count == 1)
            note('d');
        OK(RELEASE_MUTEX, fifo);
    }
    ORDER("bda");
    EQUAL(status_of(me()).CURRENT_PRIORITY, DIRECTOR + 1);
    CHECK(status().MUTEX_STATE == AVAILABLE && status().LOCK_COUNT == 0);
}

static void stop_as_owner(char letter)
{
    (void)letter;
    MUST(ACQUIRE_MUTEX, used, 0);
    MUST(ACQUIRE_MUTEX, used, 0);
}

static void own(char letter)
{
    OK(ACQUIRE_MUTEX, used, FOREVER);
    CHECK(status().MUTEX_OWNER == me() && status().LOCK_COUNT == 1);
    note(letter);
    MUST(RELEASE_MUTEX, used);
}

static void queue_owners(MUTEX_ID_TYPE mutex)
{
    used = mutex;
    /* All three begin in the pause, in this order. */
    PROCESS_ID_TYPE owner = spawn(stop_as_owner, 'o', LOW);
    PROCESS_ID_TYPE a = spawn(own, 'a', LOW - 3);
    PROCESS_ID_TYPE b = spawn(own, 'b', LOW - 4);
    pause_briefly();
    MUST(SET_PRIORITY, b, LOW);
    CHECK(state_of(owner) == DORMANT && status().MUTEX_OWNER == owner);
    EQUAL(status().WAITING_PROCESSES, 2);
    EXPECT(INVALID_MODE, SUSPEND, a);
    EXPECT(NOT_AVAILABLE, ACQUIRE_MUTEX, used, 0);
    TIMES_OUT(ACQUIRE_MUTEX, used, MS);
    EXPECT(INVALID_MODE, RESET_MUTEX, used, a);
    OK(RESET_MUTEX, used, owner);
    pause_briefly();
}

static void checks(void)
{
    EQUAL(GET(MUTEX_ID_TYPE, GET_PROCESS_MUTEX_STATE, MAIN_PROCESS_ID), lowly);
    OK(RESET_MUTEX, lowly, MAIN_PROCESS_ID);
    refusals();
    owning();
    queue_owners(fifo);
    ORDER("ab");
    queue_owners(ranked);
    ORDER("ba");
}

int main(void)
{
    EXPECT(INVALID_PARAM, CREATE_MUTEX, "fifo", MIN_PRIORITY_VALUE - 1, FIFO, &id);
    EXPECT(INVALID_PARAM, CREATE_MUTEX, "fifo", MAX_PRIORITY_VALUE + 1, FIFO, &id);
    EXPECT(INVALID_PARAM, CREATE_MUTEX, "fifo", CEILING, 2, &id);
    EXPECT(INVALID_CONFIG, GET_MUTEX_ID, "fifo", &id);
    OK(CREATE_MUTEX, "fifo", CEILING, FIFO, &fifo);
    OK(CREATE_MUTEX, "ranked", CEILING, PRIORITY, &ranked);
    OK(CREATE_MUTEX, "lowly", LOW, FIFO, &lowly);
    EXPECT(NO_ACTION, CREATE_MUTEX, "fifo", CEILING, FIFO, &id);
    EQUAL(GET(MUTEX_ID_TYPE, GET_MUTEX_ID, "ranked"), ranked);
    OK(ACQUIRE_MUTEX, fifo, FOREVER);
    OK(RELEASE_MUTEX, fifo);
    OK(ACQUIRE_MUTEX, lowly, 0);
    EXPECT(INVALID_MODE, ACQUIRE_MUTEX, fifo, 0);
    event = GET(EVENT_ID_TYPE, CREATE_EVENT, "event");
    direct(checks);
}
