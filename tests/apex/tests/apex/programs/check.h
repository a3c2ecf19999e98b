/* What the conformance programs share. finish() reports the lines whose checks held, and the test
 * demands that of every line with a check on it, so none can be skipped unnoticed. */
#include <ARINC653.h>
#include <bulkhead.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define US 1000LL
#define MS 1000000LL
#define FOREVER INFINITE_TIME_VALUE
#define TOO_LONG INT64_MAX
#define NO_SUCH_ID 9999
#define UNMAPPED ((void *)8)
#define SHARED static __attribute__((unused))

static volatile bool passed[512];

SHARED void compare(long long found, long long wanted, const char *what, int line)
{
    if (found == wanted)
        passed[line] = true;
    else
        printf("FAILED at line %d: %s gave %lld, not %lld\n", line, what, found, wanted);
}

#define CHECK(condition) compare(!!(condition), true, #condition, __LINE__)
#define EQUAL(found, wanted) compare(found, wanted, #found, __LINE__)
/* A service's return code. */
#define CALL(service, ...) \
    ({ RETURN_CODE_TYPE code_ = 99; service(__VA_ARGS__ __VA_OPT__(,) &code_); code_; })
#define EXPECT(code, service, ...) compare(CALL(service, __VA_ARGS__), code, #service, __LINE__)
#define OK(service, ...) EXPECT(NO_ERROR, service, __VA_ARGS__)
/* The last output of a service that has to succeed. */
#define GET(type, service, ...) \
    ({ type got_; MUST(service, __VA_ARGS__ __VA_OPT__(,) &got_); got_; })
#define MUST(service, ...) must(CALL(service, __VA_ARGS__), #service, __LINE__)

SHARED void must(RETURN_CODE_TYPE code, const char *service, int line)
{
    if (code != NO_ERROR)
        printf("FAILED at line %d: %s gave %d\n", line, service, code);
}

SHARED void finish(void)
{
    printf("passed");
    for (int line = 0; line < (int)sizeof passed; line++)
        if (passed[line])
            printf(" %d", line);
    printf("\n");
}

SHARED SYSTEM_TIME_TYPE now(void) { return GET(SYSTEM_TIME_TYPE, GET_TIME); }

/* Whether `time` has just come. */
SHARED bool is_about(SYSTEM_TIME_TYPE time) { return now() >= time && now() < time + 100 * US; }

#define TIMES_OUT(service, ...)                                                 \
    ({                                                                          \
        SYSTEM_TIME_TYPE began_ = now();                                        \
        EXPECT(TIMED_OUT, service, __VA_ARGS__);                                \
        compare(is_about(began_ + MS), true, "a time-out of 1 ms", __LINE__);   \
    })

SHARED void spin(SYSTEM_TIME_TYPE span)
{
    for (SYSTEM_TIME_TYPE end = now() + span; now() < end;)
        for (volatile int turn = 0; turn < 500; turn++) {}
}

/* The order in which things happened, a letter each. */

static char trace[64];

SHARED void note(char letter) { strncat(trace, &letter, 1); }

SHARED void compare_trace(const char *wanted, int line)
{
    if (strcmp(trace, wanted) == 0)
        passed[line] = true;
    else
        printf("FAILED at line %d: the order was \"%s\", not \"%s\"\n", line, trace, wanted);
    trace[0] = 0;
}

#define ORDER(wanted) compare_trace(wanted, __LINE__)

/* Processes. A director runs the checks, and gives jobs to workers. */

enum { LOW = 10, DIRECTOR = 100, HIGH = 150, HIGHER = 160, WORKERS = 4 };

SHARED PROCESS_ATTRIBUTE_TYPE described(const char *name, void (*entry)(void), int priority)
{
    PROCESS_ATTRIBUTE_TYPE attributes = {FOREVER, FOREVER, entry, 8192, priority, SOFT, ""};
    memcpy(attributes.NAME, name, strnlen(name, MAX_NAME_LENGTH));
    return attributes;
}

SHARED PROCESS_ID_TYPE create(const char *name, void (*entry)(void), int priority,
                              SYSTEM_TIME_TYPE period, SYSTEM_TIME_TYPE capacity)
{
    PROCESS_ATTRIBUTE_TYPE attributes = described(name, entry, priority);
    attributes.PERIOD = period;
    attributes.TIME_CAPACITY = capacity;
    return GET(PROCESS_ID_TYPE, CREATE_PROCESS, &attributes);
}

SHARED PROCESS_ID_TYPE me(void) { return GET(PROCESS_ID_TYPE, GET_MY_ID); }

SHARED PROCESS_STATUS_TYPE status_of(PROCESS_ID_TYPE id)
{
    return GET(PROCESS_STATUS_TYPE, GET_PROCESS_STATUS, id);
}

SHARED PROCESS_STATE_TYPE state_of(PROCESS_ID_TYPE id) { return status_of(id).PROCESS_STATE; }

static struct {
    PROCESS_ID_TYPE id;
    void (*job)(char);
    char letter;
} workers[WORKERS];

SHARED void work(void)
{
    for (int at = 0; at < WORKERS; at++)
        if (workers[at].id == me())
            workers[at].job(workers[at].letter);
}

/* Has an idle worker run job(letter). Above the caller's priority, it begins at once. */
SHARED PROCESS_ID_TYPE spawn(void (*job)(char), char letter, int priority)
{
    int at = 0;
    while (state_of(workers[at].id) != DORMANT)
        if (++at == WORKERS)
            abort();
    workers[at].job = job;
    workers[at].letter = letter;
    MUST(START, workers[at].id);
    MUST(SET_PRIORITY, workers[at].id, priority);
    return workers[at].id;
}

/* Lets processes of lower priority run. */
SHARED void pause_briefly(void) { MUST(TIMED_WAIT, 200 * US); }

static void (*script)(void);
static PROCESS_ID_TYPE director;

SHARED void run_script(void)
{
    script();
    finish();
}

SHARED void direct(void (*checks)(void))
{
    for (int at = 0; at < WORKERS; at++)
        workers[at].id = create((char[]){'w', (char)('0' + at), 0}, work, 1, FOREVER, FOREVER);
    script = checks;
    director = create("director", run_script, DIRECTOR, FOREVER, FOREVER);
    MUST(START, director);
    MUST(SET_PARTITION_MODE, NORMAL);
    printf("FAILED: SET_PARTITION_MODE returned\n");
}
