/* Calls every APEX service once, in the smallest configuration that allows it or in the largest.
 *
 * In the smallest, one less urgent process waits on the semaphore that is measured.
 *
 * The largest has as many processes and objects as a partition may, and hundreds of ports. Of the
 * extra processes, which are less urgent and all have deadlines, a third are ready, a third sleep,
 * and a third wait with a time-out on that semaphore. */
#include "common.h"

enum { SMALLEST = 1, LARGEST };
enum { METER = 200, PARTNER = 150, MOST_OBJECTS = 256, MORE_PORTS = 256 };

static PROCESS_ID_TYPE meter, partner, other;
static APEX_INTEGER writer, reader, sender, receiver, buffer, board, semaphore, event, mutex;
static APEX_INTEGER free_semaphore, number;
static char message[32];
static volatile uint64_t began, ended;

#define MEASURE(service, ...)                                   \
    do {                                                        \
        RETURN_CODE_TYPE code;                                  \
        uint64_t start = cycles();                              \
        service(__VA_ARGS__ __VA_OPT__(, ) & code);             \
        uint64_t spent = cycles() - start - READING;            \
        assert(code == NO_ERROR);                               \
        report(#service, spent);                                \
    } while (0)

#define MEASURE_STATUS(service, type, ...)                      \
    do {                                                        \
        type status;                                            \
        MEASURE(service, __VA_ARGS__ __VA_OPT__(, ) & status);  \
    } while (0)

/* A call that blocks is counted until the partner runs. The partner then makes the call that ends
 * the wait, which is counted until the meter runs. */

static void (*volatile wake)(void);
static volatile uint64_t blocked_at;

static void be_partner(void) {
    for (;;) {
        uint64_t time = cycles();
        void (*action)(void) = wake;
        if (action == NULL) continue;
        blocked_at = time, wake = NULL;
        action();
    }
}

#define WAKER(service, ...) \
    static void by_##service(void) { began = cycles(); MUST(service, __VA_ARGS__); }

#define MEASURE_WAIT(waker, service, ...)                       \
    do {                                                        \
        wake = by_##waker;                                      \
        uint64_t start = cycles();                              \
        MUST(service, __VA_ARGS__);                             \
        uint64_t end = cycles();                                \
        report(#service ", blocking", blocked_at - start);      \
        report(#waker ", waking", end - began);                 \
    } while (0)

WAKER(RESUME, meter)
WAKER(SIGNAL_SEMAPHORE, semaphore)
WAKER(SET_EVENT, event)
WAKER(SEND_BUFFER, buffer, message, sizeof message, 0)
WAKER(DISPLAY_BLACKBOARD, board, message, sizeof message)
WAKER(SEND_QUEUING_MESSAGE, sender, message, sizeof message, 0)

static void let_time_pass(void) {}

static void waits(void) {
    MUST(START, partner);
    wake = by_RESUME;
    MUST(SUSPEND_SELF, FOREVER);
    MEASURE_WAIT(RESUME, SUSPEND_SELF, HOUR);
    MEASURE_WAIT(SIGNAL_SEMAPHORE, WAIT_SEMAPHORE, semaphore, HOUR);
    MEASURE_WAIT(SET_EVENT, WAIT_EVENT, event, HOUR);
    MEASURE_WAIT(SEND_BUFFER, RECEIVE_BUFFER, buffer, HOUR, message, &number);
    MEASURE_WAIT(DISPLAY_BLACKBOARD, READ_BLACKBOARD, board, HOUR, message, &number);
    MEASURE_WAIT(SEND_QUEUING_MESSAGE, RECEIVE_QUEUING_MESSAGE, receiver, HOUR, message, &number);
    wake = let_time_pass;
    uint64_t start = cycles();
    MUST(TIMED_WAIT, MS / 100);
    report("TIMED_WAIT", blocked_at - start);
    MUST(STOP, partner);
}

static void processes(void) {
    MEASURE(GET_MY_ID, &number);
    MEASURE(GET_MY_INDEX, &number);
    MEASURE(GET_MY_PROCESSOR_CORE_ID, &number);
    MEASURE(DELAYED_START, partner, HOUR);
    MUST(STOP, partner);
    MEASURE(START, partner);
    MEASURE(SET_PRIORITY, partner, 1);
    MEASURE(SUSPEND, partner);
    MEASURE(RESUME, partner);
    MEASURE_STATUS(GET_PROCESS_STATUS, PROCESS_STATUS_TYPE, partner);
    MEASURE(STOP, partner);
    MEASURE(LOCK_PREEMPTION, &number);
    MEASURE(UNLOCK_PREEMPTION, &number);
    MEASURE(REPLENISH, 2 * HOUR);
}

static void partition(void) {
    SYSTEM_TIME_TYPE time;
    MEASURE(GET_TIME, &time);
    MEASURE(GET_MY_PARTITION_ID, &number);
    MEASURE_STATUS(GET_PARTITION_STATUS, PARTITION_STATUS_TYPE);
    MEASURE(SET_MODULE_SCHEDULE, 1);
    MEASURE_STATUS(GET_MODULE_SCHEDULE_STATUS, SCHEDULE_STATUS_TYPE);
    MEASURE(GET_MODULE_SCHEDULE_ID, "only", &number);
    const char *region = identifier() == LARGEST ? "largest" : "smallest";
    MEASURE_STATUS(GET_MEMORY_BLOCK_STATUS, MEMORY_BLOCK_STATUS_TYPE, region);
    MEASURE(REPORT_APPLICATION_MESSAGE, "a report", 8);
}

static void ports(void) {
    VALIDITY_TYPE validity;
    MEASURE(WRITE_SAMPLING_MESSAGE, writer, message, sizeof message);
    MEASURE(READ_SAMPLING_MESSAGE, reader, message, &number, &validity);
    MEASURE_STATUS(GET_SAMPLING_PORT_STATUS, SAMPLING_PORT_STATUS_TYPE, reader);
    MEASURE(GET_SAMPLING_PORT_ID, "writer", &number);
    MEASURE(SEND_QUEUING_MESSAGE, sender, message, sizeof message, 0);
    MEASURE_STATUS(GET_QUEUING_PORT_STATUS, QUEUING_PORT_STATUS_TYPE, receiver);
    MEASURE(RECEIVE_QUEUING_MESSAGE, receiver, 0, message, &number);
    MEASURE(CLEAR_QUEUING_PORT, receiver);
    MEASURE(GET_QUEUING_PORT_ID, "sender", &number);
}

static void objects(void) {
    MEASURE(SEND_BUFFER, buffer, message, sizeof message, 0);
    MEASURE(RECEIVE_BUFFER, buffer, 0, message, &number);
    MEASURE_STATUS(GET_BUFFER_STATUS, BUFFER_STATUS_TYPE, buffer);
    MEASURE(GET_BUFFER_ID, "it", &number);
    MEASURE(DISPLAY_BLACKBOARD, board, message, sizeof message);
    MEASURE(READ_BLACKBOARD, board, 0, message, &number);
    MEASURE(CLEAR_BLACKBOARD, board);
    MEASURE_STATUS(GET_BLACKBOARD_STATUS, BLACKBOARD_STATUS_TYPE, board);
    MEASURE(GET_BLACKBOARD_ID, "it", &number);
    MEASURE(WAIT_SEMAPHORE, free_semaphore, 0);
    MEASURE(SIGNAL_SEMAPHORE, free_semaphore);
    MEASURE_STATUS(GET_SEMAPHORE_STATUS, SEMAPHORE_STATUS_TYPE, semaphore);
    MEASURE(GET_SEMAPHORE_ID, "it", &number);
    MEASURE(SET_EVENT, event);
    MEASURE(WAIT_EVENT, event, 0);
    MEASURE(APERIODIC_WAIT_EVENT, event);
    MEASURE(RESET_EVENT, event);
    MEASURE_STATUS(GET_EVENT_STATUS, EVENT_STATUS_TYPE, event);
    MEASURE(GET_EVENT_ID, "it", &number);
    MEASURE(ACQUIRE_MUTEX, mutex, 0);
    MEASURE(GET_PROCESS_MUTEX_STATE, meter, &number);
    MEASURE_STATUS(GET_MUTEX_STATUS, MUTEX_STATUS_TYPE, mutex);
    MEASURE(RELEASE_MUTEX, mutex);
    MUST(ACQUIRE_MUTEX, mutex, 0);
    MEASURE(RESET_MUTEX, mutex, meter);
    MEASURE(GET_MUTEX_ID, "it", &number);
}

static void handle_error(void) {
    ended = cycles();
    MEASURE_STATUS(GET_ERROR_STATUS, ERROR_STATUS_TYPE);
    report("RAISE_APPLICATION_ERROR", ended - began);
    began = cycles();
    STOP_SELF();
}

/* It is released as the meter wakes, and runs first. */
static void each_period(void) {
    began = cycles();
    MUST(PERIODIC_WAIT);
}

static void switches(void) {
    began = cycles();
    MUST(RAISE_APPLICATION_ERROR, APPLICATION_ERROR, "error", 5);
    report("STOP_SELF", cycles() - began);
    MUST(START, other);
    bulkhead_wait_for_next_window();
    report("PERIODIC_WAIT", cycles() - began);
}

static void measure(void) {
    report("SET_PARTITION_MODE", cycles() - began);
    /* The others go to their places. */
    MUST(TIMED_WAIT, MS);
    partition();
    processes();
    ports();
    objects();
    waits();
    switches();
    MUST(SET_PARTITION_MODE, IDLE);
}

static void stay_ready(void) {
    for (;;) {}
}

static void stay_asleep(void) { MUST(TIMED_WAIT, HOUR / 2); }
static void stay_waiting(void) { MUST(WAIT_SEMAPHORE, semaphore, HOUR / 2); }

static void crowd(void) {
    void (*const entries[])(void) = {stay_ready, stay_asleep, stay_waiting};
    for (int at = 0; at < MAX_NUMBER_OF_PROCESSES - 4; at++)
        MUST(START, create(described(entries[at % 3], 2 + at % 3 * 40 + at / 4, FOREVER, HOUR)));
    for (int at = 1; at < MOST_OBJECTS; at++) {
        MUST(CREATE_BUFFER, numbered("", at), 1, 1, FIFO, &number);
        MUST(CREATE_BLACKBOARD, numbered("", at), 1, &number);
        MUST(CREATE_EVENT, numbered("", at), &number);
        MUST(CREATE_MUTEX, numbered("", at), 1, FIFO, &number);
        if (at > 1) MUST(CREATE_SEMAPHORE, numbered("", at), 0, 1, FIFO, &number);
    }
    for (int at = 0; at < MORE_PORTS; at++)
        MUST(CREATE_QUEUING_PORT, numbered("a", at), 8, 1, SOURCE, FIFO, &number);
}

int main(void) {
    if (identifier() == LARGEST) crowd();
    bulkhead_wait_for_next_window();
    MUST(START, create(described(stay_waiting, 2, FOREVER, HOUR)));
    other = create(described(each_period, METER + 1, 0, FOREVER));
    partner = create(described(be_partner, PARTNER, FOREVER, 2 * HOUR));
    PROCESS_ATTRIBUTE_TYPE attributes = described(measure, METER, FOREVER, HOUR);
    MEASURE(CREATE_PROCESS, &attributes, &meter);
    MEASURE(GET_PROCESS_ID, attributes.NAME, &number);
    MEASURE(INITIALIZE_PROCESS_CORE_AFFINITY, meter, 0);
    MEASURE(CREATE_ERROR_HANDLER, handle_error, 8192);
    MEASURE(CONFIGURE_ERROR_HANDLER, PROCESSES_PAUSE, 0);
    MEASURE(CREATE_SAMPLING_PORT, "writer", sizeof message, SOURCE, HOUR, &writer);
    MUST(CREATE_SAMPLING_PORT, "reader", sizeof message, DESTINATION, HOUR, &reader);
    MEASURE(CREATE_QUEUING_PORT, "sender", sizeof message, 1, SOURCE, FIFO, &sender);
    MUST(CREATE_QUEUING_PORT, "receiver", sizeof message, 1, DESTINATION, FIFO, &receiver);
    MEASURE(CREATE_BUFFER, "it", sizeof message, 1, FIFO, &buffer);
    MEASURE(CREATE_BLACKBOARD, "it", sizeof message, &board);
    MUST(CREATE_SEMAPHORE, "free", 1, 1, PRIORITY, &free_semaphore);
    MEASURE(CREATE_SEMAPHORE, "it", 0, 1, PRIORITY, &semaphore);
    MEASURE(CREATE_EVENT, "it", &event);
    MEASURE(CREATE_MUTEX, "it", METER + 2, PRIORITY, &mutex);
    MUST(START, meter);
    began = cycles();
    MUST(SET_PARTITION_MODE, NORMAL);
}
