/* Process management on one virtual CPU. The partition's period is 10 ms. */
#include "check.h"

#include <errno.h>

static PROCESS_ID_TYPE periodic, endless, early, late;
static SEMAPHORE_ID_TYPE semaphore;
static MUTEX_ID_TYPE mutex;
static LOCK_LEVEL_TYPE level;

static void nothing(void) {}
static void note_e(void) { note('e'); }
static void note_l(void) { note('l'); }

static void creation(void)
{
    PROCESS_ID_TYPE id = 0;
    const PROCESS_ATTRIBUTE_TYPE good = described("Good", nothing, LOW);
    PROCESS_ATTRIBUTE_TYPE it;
#define WITH(change) (it = good, it.change, &it), &id
    EXPECT(INVALID_PARAM, CREATE_PROCESS, WITH(STACK_SIZE = 0));
    EXPECT(INVALID_PARAM, CREATE_PROCESS, WITH(STACK_SIZE = UINT32_MAX));
    EXPECT(INVALID_CONFIG, CREATE_PROCESS, WITH(STACK_SIZE = 4 << 20));
    EXPECT(INVALID_PARAM, CREATE_PROCESS, WITH(BASE_PRIORITY = MIN_PRIORITY_VALUE - 1));
    EXPECT(INVALID_PARAM, CREATE_PROCESS, WITH(BASE_PRIORITY = MAX_PRIORITY_VALUE + 1));
    EXPECT(INVALID_PARAM, CREATE_PROCESS, WITH(TIME_CAPACITY = 0));
    EXPECT(INVALID_PARAM, CREATE_PROCESS, WITH(DEADLINE = 2));
    EXPECT(INVALID_PARAM, CREATE_PROCESS, WITH(NAME[0] = 0));
    EXPECT(INVALID_PARAM, CREATE_PROCESS, WITH(ENTRY_POINT = NULL));
    EXPECT(INVALID_PARAM, CREATE_PROCESS, WITH(ENTRY_POINT = &level));
    EXPECT(INVALID_CONFIG, CREATE_PROCESS, WITH(PERIOD = 15 * MS));
    it.PERIOD = 10 * MS;
    it.TIME_CAPACITY = 10 * MS + 1;
    EXPECT(INVALID_PARAM, CREATE_PROCESS, &it, &id);
    EXPECT(INVALID_CONFIG, GET_PROCESS_ID, "Good", &id);
    EQUAL(id, NULL_PROCESS_ID);

    OK(CREATE_PROCESS, &good, &id);
    CHECK(id != NULL_PROCESS_ID && id == GET(PROCESS_ID_TYPE, GET_PROCESS_ID, "gOOD"));
    PROCESS_STATUS_TYPE status = status_of(id);
    CHECK(status.PROCESS_STATE == DORMANT && status.DEADLINE_TIME == INFINITE_TIME_VALUE);
    CHECK(memcmp(&status.ATTRIBUTES, &good, offsetof(PROCESS_ATTRIBUTE_TYPE, NAME) + 32) == 0);
    EXPECT(NO_ACTION, CREATE_PROCESS, &good, &id);
    EXPECT(NO_ACTION, CREATE_PROCESS, WITH(NAME[0] = 'g'));

    /* A name that fills the array has no terminator. */
    id = create("abcdefghijklmnopqrstuvwxyz012345", nothing, LOW, FOREVER, FOREVER);
    EQUAL(GET(PROCESS_ID_TYPE, GET_PROCESS_ID, "abcdefghijklmnopqrstuvwxyz012345 and more"), id);
}

static void unknown_ids(void)
{
    PROCESS_STATUS_TYPE status;
    const PROCESS_ID_TYPE ids[] = {NULL_PROCESS_ID, MAIN_PROCESS_ID, NO_SUCH_ID, semaphore};
    for (int at = 0; at < 4; at++) {
        EXPECT(INVALID_PARAM, GET_PROCESS_STATUS, ids[at], &status);
        EXPECT(INVALID_PARAM, SET_PRIORITY, ids[at], LOW);
        EXPECT(INVALID_PARAM, SUSPEND, ids[at]);
        EXPECT(INVALID_PARAM, RESUME, ids[at]);
        EXPECT(INVALID_PARAM, STOP, ids[at]);
        EXPECT(INVALID_PARAM, START, ids[at]);
        EXPECT(INVALID_PARAM, DELAYED_START, ids[at], 0);
        EXPECT(INVALID_PARAM, INITIALIZE_PROCESS_CORE_AFFINITY, ids[at], 0);
    }
}

static void note_after_a_delay(char letter)
{
    MUST(TIMED_WAIT, 100 * US);
    note(letter);
}

static void priorities(void)
{
    EQUAL(state_of(me()), RUNNING);
    PROCESS_ID_TYPE a = spawn(note, 'a', LOW), b = spawn(note, 'b', LOW);
    spawn(note, 'c', LOW + 1);
    spawn(note, 'h', HIGH);
    EQUAL(state_of(b), READY);
    EXPECT(INVALID_PARAM, SET_PRIORITY, a, MIN_PRIORITY_VALUE - 1);
    EXPECT(INVALID_PARAM, SET_PRIORITY, a, MAX_PRIORITY_VALUE + 1);
    OK(SET_PRIORITY, a, LOW);
    pause_briefly();
    ORDER("hcba");
    EXPECT(INVALID_MODE, SET_PRIORITY, a, LOW);

    /* The timer preempts, and whoever it preempts stays first among equals. */
    spawn(note_after_a_delay, 'h', HIGH);
    spawn(note, 'e', DIRECTOR);
    spin(200 * US);
    note('d');
    OK(TIMED_WAIT, 0);
    ORDER("hde");
}

static void suspend_self(char letter)
{
    OK(SUSPEND_SELF, FOREVER);
    note(letter);
}

static void wait_for_semaphore(char letter)
{
    OK(WAIT_SEMAPHORE, semaphore, FOREVER);
    note(letter);
}

static void own_mutex(char letter)
{
    MUST(ACQUIRE_MUTEX, mutex, FOREVER);
    note(letter);
    MUST(RELEASE_MUTEX, mutex);
}

static void suspension(void)
{
    OK(SUSPEND_SELF, 0);
    EXPECT(INVALID_PARAM, SUSPEND_SELF, TOO_LONG);
    TIMES_OUT(SUSPEND_SELF, MS);
    EXPECT(INVALID_PARAM, SUSPEND, me());
    EXPECT(INVALID_PARAM, RESUME, me());

    PROCESS_ID_TYPE a = spawn(suspend_self, 'a', HIGH);
    EQUAL(state_of(a), WAITING);
    EXPECT(NO_ACTION, SUSPEND, a);
    OK(RESUME, a);
    ORDER("a");
    EXPECT(INVALID_MODE, SUSPEND, a);
    EXPECT(INVALID_MODE, RESUME, a);

    a = spawn(note, 'a', LOW);
    EXPECT(NO_ACTION, RESUME, a);
    OK(SUSPEND, a);
    EQUAL(state_of(a), WAITING);
    pause_briefly();
    ORDER("");
    OK(RESUME, a);
    pause_briefly();
    ORDER("a");

    /* A suspension and a wait end independently. */
    a = spawn(wait_for_semaphore, 'a', HIGH);
    MUST(SUSPEND, a);
    MUST(RESUME, a);
    EQUAL(state_of(a), WAITING);
    MUST(SUSPEND, a);
    MUST(SIGNAL_SEMAPHORE, semaphore);
    EQUAL(state_of(a), WAITING);
    MUST(RESUME, a);
    ORDER("a");

    MUST(START, periodic);
    EXPECT(INVALID_MODE, SUSPEND, periodic);
    EXPECT(INVALID_MODE, RESUME, periodic);
    MUST(TIMED_WAIT, 10 * MS);
}

static void as_periodic(void) { EXPECT(INVALID_MODE, SUSPEND_SELF, MS); }

static void stop_self(char letter)
{
    note(letter);
    STOP_SELF();
    note('!');
}

static void start_afresh(char letter)
{
    static _Thread_local int local = 7;
    CHECK(local++ == 7 && errno++ == 0);
    wait_for_semaphore(letter);
}

static void stopping_and_starting(void)
{
    PROCESS_ID_TYPE a = spawn(stop_self, 'a', HIGH);
    ORDER("a");
    EXPECT(NO_ACTION, STOP, a);
    EXPECT(INVALID_PARAM, STOP, me());

    a = spawn(start_afresh, 'a', HIGH);
    EXPECT(NO_ACTION, START, a);
    EXPECT(NO_ACTION, DELAYED_START, a, MS);
    OK(STOP, a);
    EQUAL(GET(SEMAPHORE_STATUS_TYPE, GET_SEMAPHORE_STATUS, semaphore).WAITING_PROCESSES, 0);
    OK(START, a);
    EQUAL(status_of(a).CURRENT_PRIORITY, status_of(a).ATTRIBUTES.BASE_PRIORITY);
    MUST(SIGNAL_SEMAPHORE, semaphore);
    pause_briefly();
    ORDER("a");

    EXPECT(INVALID_CONFIG, START, endless);
    EXPECT(INVALID_CONFIG, DELAYED_START, endless, MS);
    EXPECT(INVALID_PARAM, DELAYED_START, a, FOREVER);
    EXPECT(INVALID_PARAM, DELAYED_START, a, TOO_LONG);
    EXPECT(INVALID_PARAM, DELAYED_START, periodic, 10 * MS);
    EQUAL(state_of(endless), DORMANT);
}

static void stop_with_the_lock(char letter)
{
    MUST(LOCK_PREEMPTION, &level);
    note(letter);
}

static void preemption_lock(void)
{
    EXPECT(NO_ACTION, UNLOCK_PREEMPTION, &level);
    for (int count = 1; count <= MAX_LOCK_LEVEL; count++)
        EQUAL(GET(LOCK_LEVEL_TYPE, LOCK_PREEMPTION), count);
    EXPECT(INVALID_CONFIG, LOCK_PREEMPTION, &level);
    EQUAL(GET(PARTITION_STATUS_TYPE, GET_PARTITION_STATUS).LOCK_LEVEL, MAX_LOCK_LEVEL);
    EQUAL(GET(MUTEX_ID_TYPE, GET_PROCESS_MUTEX_STATE, me()), PREEMPTION_LOCK_MUTEX);
    EXPECT(INVALID_MODE, SUSPEND_SELF, MS);
    EXPECT(INVALID_MODE, TIMED_WAIT, MS);
    EXPECT(INVALID_MODE, WAIT_SEMAPHORE, semaphore, MS);
    EXPECT(INVALID_MODE, ACQUIRE_MUTEX, mutex, MS);
    spawn(own_mutex, 'h', MAX_PRIORITY_VALUE);
    for (int count = MAX_LOCK_LEVEL - 1; count >= 0; count--) {
        if (count == 0)
            note('d');
        EQUAL(GET(LOCK_LEVEL_TYPE, UNLOCK_PREEMPTION), count);
    }
    ORDER("dh");

    spawn(stop_with_the_lock, 'a', HIGH);
    ORDER("a");
    EQUAL(GET(PARTITION_STATUS_TYPE, GET_PARTITION_STATUS).LOCK_LEVEL, 0);

    MUST(ACQUIRE_MUTEX, mutex, 0);
    EXPECT(INVALID_MODE, LOCK_PREEMPTION, &level);
    MUST(RELEASE_MUTEX, mutex);
}

static void checks(void)
{
    /* Equals run in the order in which main started them. */
    ORDER("el");
    PROCESS_ID_TYPE id;
    PROCESS_ATTRIBUTE_TYPE attributes = described("too late", nothing, LOW);
    EXPECT(INVALID_MODE, CREATE_PROCESS, &attributes, &id);
    EXPECT(INVALID_MODE, INITIALIZE_PROCESS_CORE_AFFINITY, early, 0);
    EQUAL(me(), director);
    PROCESS_INDEX_TYPE index = GET(PROCESS_INDEX_TYPE, GET_MY_INDEX);
    CHECK(index >= 1 && index <= MAX_NUMBER_OF_PROCESSES);
    EQUAL(GET(PROCESSOR_CORE_ID_TYPE, GET_MY_PROCESSOR_CORE_ID), 0);
    unknown_ids();
    priorities();
    suspension();
    stopping_and_starting();
    preemption_lock();
}

int main(void)
{
    creation();
    PROCESS_INDEX_TYPE index;
    EQUAL(me(), MAIN_PROCESS_ID);
    EXPECT(INVALID_MODE, GET_MY_INDEX, &index);
    EXPECT(NO_ACTION, LOCK_PREEMPTION, &level);
    EXPECT(NO_ACTION, UNLOCK_PREEMPTION, &level);
    EXPECT(INVALID_MODE, SUSPEND_SELF, MS);

    semaphore = GET(SEMAPHORE_ID_TYPE, CREATE_SEMAPHORE, "semaphore", 0, 1, FIFO);
    mutex = GET(MUTEX_ID_TYPE, CREATE_MUTEX, "mutex", MAX_PRIORITY_VALUE, FIFO);
    periodic = create("periodic", as_periodic, HIGH, 10 * MS, FOREVER);
    endless = create("endless", nothing, LOW, FOREVER, TOO_LONG);
    late = create("late", note_l, HIGH, FOREVER, FOREVER);
    early = create("early", note_e, HIGH, FOREVER, FOREVER);
    EXPECT(INVALID_CONFIG, INITIALIZE_PROCESS_CORE_AFFINITY, early, 1);
    OK(INITIALIZE_PROCESS_CORE_AFFINITY, early, CORE_AFFINITY_NO_PREFERENCE);
    MUST(START, early);
    MUST(START, late);
    EQUAL(state_of(early), WAITING);
    ORDER("");
    direct(checks);
}
