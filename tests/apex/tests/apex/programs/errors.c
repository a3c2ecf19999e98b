/* The error handler, and what reaches it. */
#include "check.h"

#include <assert.h>

static PROCESS_ID_TYPE hurried, tardy, sleepy;
static MUTEX_ID_TYPE mutex;
static EVENT_ID_TYPE event;
static ERROR_STATUS_TYPE error;
static SYSTEM_TIME_TYPE handled_at;
static char longest[MAX_ERROR_MESSAGE_SIZE + 1];

static void handler_is_no_ordinary_process(void)
{
    APEX_INTEGER value;
    EXPECT(INVALID_MODE, GET_MY_ID, &value);
    EXPECT(INVALID_MODE, GET_MY_INDEX, &value);
    EXPECT(NO_ACTION, LOCK_PREEMPTION, &value);
    EXPECT(NO_ACTION, UNLOCK_PREEMPTION, &value);
    EXPECT(NO_ACTION, REPLENISH, MS);
    EXPECT(INVALID_MODE, TIMED_WAIT, MS);
    EXPECT(INVALID_MODE, PERIODIC_WAIT);
    EXPECT(INVALID_MODE, SUSPEND_SELF, MS);
    EXPECT(INVALID_MODE, WAIT_EVENT, event, MS);
    EXPECT(INVALID_MODE, ACQUIRE_MUTEX, mutex, 0);
    EXPECT(NO_ACTION, GET_ERROR_STATUS, &error);
}

/* Reads one error each time, and notes its code. */
static void handler(void)
{
    handled_at = now();
    OK(GET_ERROR_STATUS, &error);
    note((char)('0' + error.ERROR_CODE));
    if (error.FAILED_PROCESS_ID == director)
        handler_is_no_ordinary_process();
    if (error.FAILED_PROCESS_ID == hurried)
        OK(STOP, hurried);
    STOP_SELF();
}

static bool failed_in(void *function)
{
    return (uintptr_t)error.FAILED_ADDRESS - (uintptr_t)function < 256;
}

static __attribute__((noipa)) void raise_longest(void)
{
    OK(RAISE_APPLICATION_ERROR, APPLICATION_ERROR, longest, MAX_ERROR_MESSAGE_SIZE);
}

static void application_errors(void)
{
    EXPECT(INVALID_PARAM, RAISE_APPLICATION_ERROR, NUMERIC_ERROR, "x", 1);
    EXPECT(INVALID_PARAM, RAISE_APPLICATION_ERROR, APPLICATION_ERROR, "x", -1);
    EXPECT(INVALID_PARAM, RAISE_APPLICATION_ERROR, APPLICATION_ERROR, longest, sizeof longest);
    EXPECT(INVALID_PARAM, RAISE_APPLICATION_ERROR, APPLICATION_ERROR, UNMAPPED, 1);
    ORDER("");

    /* The handler outranks even the holder of the preemption lock. */
    LOCK_LEVEL_TYPE level;
    MUST(LOCK_PREEMPTION, &level);
    memset(longest, 'x', sizeof longest);
    raise_longest();
    ORDER("1");
    MUST(UNLOCK_PREEMPTION, &level);
    CHECK(error.FAILED_PROCESS_ID == me() && failed_in(raise_longest));
    CHECK(error.LENGTH == 128 && memcmp(error.MESSAGE, longest, 128) == 0);
    OK(RAISE_APPLICATION_ERROR, APPLICATION_ERROR, NULL, 0);
    EQUAL(error.LENGTH, 0);
    ORDER("1");
}

static int *volatile target = UNMAPPED;

static void poke(char letter) { *target = letter; }
static void misbehave(char letter) { __asm__ volatile("udf #0" ::"r"(letter)); }
static void jump_to_zero(char letter) { ((void (*)(char))((uintptr_t)target - 8))(letter); }
static void fail_assertion(char letter) { assert(letter == 0); }
static void lose_the_time(char letter) { CALL(GET_TIME, (void *)(uintptr_t)letter); }

static __attribute__((noipa)) void recurse(char letter)
{
    volatile char frame[200] = {letter};
    /* A service can be what runs out of stack. */
    if (letter == 's')
        MUST(RESET_EVENT, event);
    if (frame[0])
        recurse(letter);
    frame[1] = 0;
}

static void leap_over_the_guard(char letter)
{
    volatile char frame[200000];
    frame[0] = letter;
    note(frame[0]);
}

static void fault(void (*job)(char), char letter)
{
    PROCESS_ID_TYPE id = spawn(job, letter, HIGH);
    CHECK(error.FAILED_PROCESS_ID == id && state_of(id) == FAULTED);
    EXPECT(INVALID_MODE, SUSPEND, id);
    OK(STOP, id);
}

static void faults(void)
{
    fault(poke, 'a');
    CHECK(failed_in(poke));
    fault(jump_to_zero, 'a');
    fault(lose_the_time, 0);
    ORDER("555");
    fault(misbehave, 'a');
    ORDER("3");
    fault(recurse, 'a');
    fault(recurse, 's');
    fault(leap_over_the_guard, 'a');
    ORDER("444");
    fault(fail_assertion, 'a');
    ORDER("1");
    CHECK(error.LENGTH == 11 && memcmp(error.MESSAGE, "letter == 0", 11) == 0);

    /* RESUME tries the instruction again. */
    PROCESS_ID_TYPE id = spawn(poke, 'a', HIGH);
    OK(RESUME, id);
    ORDER("55");
    MUST(STOP, id);
}

static void spin_for_ever(void) { spin(1000 * MS); }
static void wait_for_ever(void) { MUST(WAIT_EVENT, event, FOREVER); }

static void deadlines(void)
{
    SYSTEM_TIME_TYPE began = now();
    MUST(START, hurried);
    ORDER("0");
    CHECK(handled_at >= began + MS && handled_at < began + MS + 100 * US);
    CHECK(error.FAILED_PROCESS_ID == hurried && state_of(hurried) == DORMANT);

    /* Each is missed once, even by a process that waits. */
    MUST(START, sleepy);
    MUST(START, tardy);
    MUST(TIMED_WAIT, 25 * MS);
    ORDER("00");
    CHECK(error.FAILED_PROCESS_ID == tardy && state_of(sleepy) == WAITING);
}

static void checks(void)
{
    EXPECT(INVALID_MODE, CONFIGURE_ERROR_HANDLER, PROCESSES_PAUSE, 0);
    EXPECT(INVALID_CONFIG, GET_ERROR_STATUS, &error);
    OK(REPORT_APPLICATION_MESSAGE, "a report\n", 10);
    OK(REPORT_APPLICATION_MESSAGE, "", 0);
    EXPECT(INVALID_PARAM, REPORT_APPLICATION_MESSAGE, "x", -1);
    EXPECT(INVALID_PARAM, REPORT_APPLICATION_MESSAGE, longest, sizeof longest);
    application_errors();
    faults();
    deadlines();
}

int main(void)
{
    EXPECT(INVALID_CONFIG, CONFIGURE_ERROR_HANDLER, PROCESSES_PAUSE, 0);
    EXPECT(INVALID_CONFIG, CREATE_ERROR_HANDLER, handler, 0);
    EXPECT(INVALID_CONFIG, CREATE_ERROR_HANDLER, handler, 4 << 20);
    EXPECT(INVALID_PARAM, CREATE_ERROR_HANDLER, NULL, 8192);
    OK(CREATE_ERROR_HANDLER, handler, 8192);
    EXPECT(NO_ACTION, CREATE_ERROR_HANDLER, handler, 8192);
    EXPECT(INVALID_CONFIG, CONFIGURE_ERROR_HANDLER, PROCESSES_PAUSE, 1);
    EXPECT(INVALID_PARAM, CONFIGURE_ERROR_HANDLER, 2, 0);
    OK(CONFIGURE_ERROR_HANDLER, PROCESSES_PAUSE, 0);
    mutex = GET(MUTEX_ID_TYPE, CREATE_MUTEX, "mutex", MAX_PRIORITY_VALUE, FIFO);
    event = GET(EVENT_ID_TYPE, CREATE_EVENT, "event");
    hurried = create("hurried", spin_for_ever, HIGH, FOREVER, MS);
    sleepy = create("sleepy", wait_for_ever, HIGH, FOREVER, MS);
    tardy = create("tardy", wait_for_ever, HIGH, 10 * MS, 2 * MS);
    direct(checks);
}
