/* What less urgent work costs the most urgent process. */
#include "common.h"

/* As in src/runtime.rs. */
enum { PAIR = 1, PAIR_IN_A_CROWD, PAIR_ABOVE_A_CROWD, RELEASES, HOLES, PORT_WAITERS, SILENT_SENDER };
enum { ROUNDS = 128, WAITERS = 64, HOLE_COUNT = 8000, URGENT = 200 };

static SEMAPHORE_ID_TYPE baton, never;
static volatile int heard;

static void await_baton(void) {
    for (RETURN_CODE_TYPE code;; heard += code == NO_ERROR) WAIT_SEMAPHORE(baton, FOREVER, &code);
}

static void idle(void) { MUST(WAIT_SEMAPHORE, never, HOUR); }

/* The same loop as in ../freertos/main.c. */
static void pass_baton(void) {
    RETURN_CODE_TYPE code;
    /* Less urgent processes begin their waits. */
    MUST(TIMED_WAIT, MS);
    uint64_t began = cycles();
    for (int round = 0; round < ROUNDS; round++) SIGNAL_SEMAPHORE(baton, &code);
    uint64_t spent = cycles() - began;
    assert(heard == ROUNDS);
    report("round trip", spent / ROUNDS);
}

static void round_trip(int processes, int passer_priority) {
    MUST(CREATE_SEMAPHORE, "baton", 0, 1, PRIORITY, &baton);
    MUST(CREATE_SEMAPHORE, "never", 0, 1, PRIORITY, &never);
    start(pass_baton, passer_priority, FOREVER);
    start(await_baton, URGENT, FOREVER);
    for (int priority = 2; priority < processes; priority++) start(idle, priority, FOREVER);
}

static void each_period(void) {
    for (;;) MUST(PERIODIC_WAIT);
}

/* The time counts from the start of the window, and so includes the kernel's way into it. */
static void first_each_period(void) {
    PROCESS_ID_TYPE id;
    PROCESS_STATUS_TYPE status;
    SYSTEM_TIME_TYPE time;
    MUST(PERIODIC_WAIT);
    MUST(GET_TIME, &time);
    MUST(GET_MY_ID, &id);
    MUST(GET_PROCESS_STATUS, id, &status);
    report("release", time - (status.DEADLINE_TIME - status.ATTRIBUTES.TIME_CAPACITY));
}

static void releases(void) {
    MUST(START, create(described(first_each_period, URGENT, 0, 5 * MS)));
    for (int priority = 1; priority < MAX_NUMBER_OF_PROCESSES; priority++)
        MUST(START, create(described(each_period, priority, 0, 5 * MS)));
}

/* The dearest of enough calls that one of them has to grow the allocator's share of the heap. */
static void holes(void) {
    static void *volatile blocks[2 * HOLE_COUNT];
    uint64_t least = UINT64_MAX, most = 0;
    for (int at = 0; at < 2 * HOLE_COUNT; at++) blocks[at] = malloc(16);
    for (int at = 0; at < 2 * HOLE_COUNT; at += 2) free(blocks[at]);
    for (int at = 0; at < 32; at++) {
        uint64_t began = cycles();
        blocks[0] = malloc(1000);
        uint64_t spent = cycles() - began - READING;
        assert(blocks[0] != NULL);
        least = spent < least ? spent : least, most = spent > most ? spent : most;
    }
    report("malloc", least);
    report("dearest malloc", most);
}

static QUEUING_PORT_ID_TYPE ports[WAITERS];
static volatile int waiting;

static void await_message(void) {
    char room[8];
    MESSAGE_SIZE_TYPE length;
    MUST(RECEIVE_QUEUING_MESSAGE, ports[waiting++], FOREVER, room, &length);
}

/* What a loop of 5,000,000 instructions takes beyond that. */
static uint64_t lost_in_a_loop(void) {
    uint64_t left = 2500000, began, ended;
    __asm__ volatile("isb\n mrs %1, pmccntr_el0\n 1: subs %0, %0, #1\n b.ne 1b\n"
                     "isb\n mrs %2, pmccntr_el0"
                     : "+r"(left), "=&r"(began), "=&r"(ended) : : "cc");
    return ended - began - READING - 5000000;
}

static void work_urgently(void) {
    MUST(TIMED_WAIT, MS);
    assert(waiting == WAITERS);
    report("lost", lost_in_a_loop());
}

/* By its next window the polls have slowed to their steady rate. */
static void work_at_leisure(void) {
    bulkhead_wait_for_next_window();
    report("lost below", lost_in_a_loop());
}

static void port_waiters(void) {
    for (int at = 0; at < WAITERS; at++) {
        MUST(CREATE_QUEUING_PORT, numbered("q", at), 8, 1, DESTINATION, FIFO, &ports[at]);
        start(await_message, 5, FOREVER);
    }
    start(work_urgently, URGENT, FOREVER);
    start(work_at_leisure, 1, FOREVER);
}

int main(void) {
    switch (identifier()) {
    case PAIR: round_trip(2, 1); break;
    case PAIR_IN_A_CROWD: round_trip(MAX_NUMBER_OF_PROCESSES, 1); break;
    case PAIR_ABOVE_A_CROWD: round_trip(MAX_NUMBER_OF_PROCESSES, URGENT - 1); break;
    case RELEASES: releases(); break;
    case HOLES: holes(); break;
    case PORT_WAITERS: port_waiters(); break;
    case SILENT_SENDER: break;
    }
    bulkhead_wait_for_next_window();
    MUST(SET_PARTITION_MODE, NORMAL);
}
