/* Counts the cycles that the services cost a program in C. It exchanges messages with the program
 * in Rust, which takes the same steps in the same frames. */
#include <assert.h>
#include <bulkhead.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FRAME_NS 10000000
#define HOUR_NS 3600000000000
#define LONGEST 8192
/* As many as a queue holds. */
#define SAMPLES 15

/* A message whose size is odd also lies at an odd address. */
static const MESSAGE_SIZE_TYPE sizes[] = {32, 64, 512, LONGEST, 31, 511};
static _Alignas(64) APEX_BYTE outgoing[LONGEST + 1], incoming[LONGEST + 1];

/* The compiler cannot see into this, so loading a call's arguments is part of its cost. */
typedef struct {
    SAMPLING_PORT_ID_TYPE write_port, read_port;
    QUEUING_PORT_ID_TYPE send_port, receive_port;
    MESSAGE_ADDR_TYPE message, room;
    MESSAGE_SIZE_TYPE size;
    SEMAPHORE_ID_TYPE baton;
} arguments;

typedef uint64_t sampler(const arguments *);

static arguments given;
/* Ports that lead back to this program. Only the system with shared channels has them. */
static arguments loop;
/* If there is one, each sample changes between this buffer and the given one. */
static MESSAGE_ADDR_TYPE spare;
static volatile uint64_t woken_at;

/* No access to memory moves across this. */
static inline uint64_t now(void) {
    uint64_t cycles;
    __asm__ volatile("isb\n mrs %0, pmccntr_el0" : "=r"(cycles) : : "memory");
    return cycles;
}

#define CYCLES_OF(call)                  \
    ({                                   \
        RETURN_CODE_TYPE code;           \
        uint64_t start = now();          \
        call;                            \
        uint64_t cycles = now() - start; \
        assert(code == NO_ERROR);        \
        cycles;                          \
    })

static uint64_t of_nothing(const arguments *it) {
    return CYCLES_OF(code = NO_ERROR);
}

static uint64_t of_time(const arguments *it) {
    SYSTEM_TIME_TYPE time;
    return CYCLES_OF(GET_TIME(&time, &code));
}

static uint64_t of_write(const arguments *it) {
    return CYCLES_OF(WRITE_SAMPLING_MESSAGE(it->write_port, it->message, it->size, &code));
}

static uint64_t of_read(const arguments *it) {
    MESSAGE_SIZE_TYPE length;
    VALIDITY_TYPE validity;
    uint64_t cycles =
        CYCLES_OF(READ_SAMPLING_MESSAGE(it->read_port, it->room, &length, &validity, &code));
    assert(length == it->size && validity == VALID);
    return cycles;
}

static uint64_t of_send(const arguments *it) {
    return CYCLES_OF(SEND_QUEUING_MESSAGE(it->send_port, it->message, it->size, 0, &code));
}

static uint64_t of_receive(const arguments *it) {
    MESSAGE_SIZE_TYPE length;
    uint64_t cycles =
        CYCLES_OF(RECEIVE_QUEUING_MESSAGE(it->receive_port, 0, it->room, &length, &code));
    assert(length == it->size);
    return cycles;
}

/* The kernel's loop, with no checks. The C library's memcpy is slower. */
static inline void copy(APEX_BYTE *to, const APEX_BYTE *from, size_t size) {
    for (size_t blocks = size / 32; blocks > 0; blocks--)
        __asm__ volatile("ldp x9, x10, [%1, #16]\n stp x9, x10, [%0, #16]\n"
                         "ldp x9, x10, [%1], #32\n stp x9, x10, [%0], #32"
                         : "+r"(to), "+r"(from) : : "x9", "x10", "memory");
    if (size & 16) __builtin_memcpy(to, from, 16), to += 16, from += 16;
    if (size & 8) __builtin_memcpy(to, from, 8), to += 8, from += 8;
    if (size & 4) __builtin_memcpy(to, from, 4), to += 4, from += 4;
    if (size & 2) __builtin_memcpy(to, from, 2), to += 2, from += 2;
    if (size & 1) *to = *from;
}

static uint64_t of_copy(const arguments *it) {
    return CYCLES_OF((copy(it->room, it->message, it->size), code = NO_ERROR));
}

static uint64_t of_process_switch(const arguments *it) {
    RETURN_CODE_TYPE code;
    uint64_t start = now();
    SIGNAL_SEMAPHORE(it->baton, &code);
    assert(code == NO_ERROR && woken_at > start);
    return woken_at - start;
}

static void await_baton(void) {
    for (;;) {
        RETURN_CODE_TYPE code;
        WAIT_SEMAPHORE(given.baton, INFINITE_TIME_VALUE, &code);
        woken_at = now();
    }
}

static int compare(const void *left, const void *right) {
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

__attribute__((noipa))
static void take_sorted(sampler *sample, uint64_t samples[SAMPLES]) {
    for (int at = 0; at < SAMPLES; at++) {
        samples[at] = sample(&given);
        if (spare) given.room = spare, spare = given.message, given.message = given.room;
    }
    qsort(samples, SAMPLES, sizeof *samples, compare);
}

/* Prints the median of some samples, and their range. */
static void report(const char *what, sampler *sample) {
    uint64_t empty[SAMPLES], samples[SAMPLES];
    take_sorted(of_nothing, empty);
    take_sorted(sample, samples);
    printf("%s: %ld cycles (%ld to %ld)\n", what, (long)(samples[SAMPLES / 2] - empty[0]),
           (long)(samples[0] - empty[0]), (long)(samples[SAMPLES - 1] - empty[0]));
}

static void report_message(const char *verb, sampler *sample) {
    char what[40];
    const char *place = given.size % 2 ? " unaligned" : "";
    snprintf(what, sizeof what, "%s, %d bytes%s", verb, (int)given.size, place);
    report(what, sample);
}

static void report_arrival(const char *verb, sampler *sample) {
    memset(given.room, 0, given.size);
    report_message(verb, sample);
    assert(memcmp(given.room, given.message, given.size) == 0);
}

static void next_frame(void) {
    SYSTEM_TIME_TYPE time;
    RETURN_CODE_TYPE code;
    GET_TIME(&time, &code);
    bulkhead_sleep_until((time / FRAME_NS + 1) * FRAME_NS);
}

/* The other program is late only on an emulator that runs in real time. */
static bool has_all_arrived(void) {
    MESSAGE_SIZE_TYPE length = given.size;
    QUEUING_PORT_STATUS_TYPE queue = {.NB_MESSAGE = SAMPLES};
    VALIDITY_TYPE validity;
    RETURN_CODE_TYPE code;
    if (given.read_port)
        READ_SAMPLING_MESSAGE(given.read_port, given.room, &length, &validity, &code);
    if (given.receive_port) GET_QUEUING_PORT_STATUS(given.receive_port, &queue, &code);
    return length == given.size && queue.NB_MESSAGE == SAMPLES;
}

static void report_loop(const char *row, int size, APEX_BYTE *one, APEX_BYTE *other) {
    static const struct { const char *verb; sampler *sample; } calls[] = {
        {"write", of_write}, {"read", of_read}, {"send", of_send}, {"receive", of_receive},
        {"copy", of_copy}};
    given = loop;
    given.size = size, given.message = given.room = one, spare = other;
    for (size_t at = 0; at < sizeof calls / sizeof *calls; at++) {
        char what[60];
        snprintf(what, sizeof what, "%s, %d %s", calls[at].verb, size, row);
        report(what, calls[at].sample);
    }
}

static void measure_loop(void) {
    /* For each way through the runtime's copy, the lengths whose bare copy is cheapest. */
    static const int lengths[] = {1, 2, 4, 8, 16, 32, 33, 65, 97};
    APEX_BYTE stack[2][97] = {0};
    for (size_t at = 0; at < sizeof lengths / sizeof *lengths; at++)
        report_loop("on the stack", lengths[at], stack[0], stack[1]);
    report_loop("static", 32, outgoing, incoming);
    report_loop("on the stack and static in turn", 32, stack[0], incoming);
}

static void measure(void) {
    /* The Rust program measures a switch in each of these frames. */
    for (int sample = 0; sample < SAMPLES; sample++) next_frame();
    for (size_t step = 0; step < sizeof sizes / sizeof *sizes; step++) {
        next_frame();
        given.size = sizes[step];
        given.message = outgoing + given.size % 2;
        given.room = incoming + given.size % 2;
        for (int at = 0; at < given.size; at++) given.message[at] = given.size + at;
        while (!has_all_arrived()) next_frame();
        /* The system may lack some of the ports. */
        if (given.read_port) report_arrival("read", of_read);
        if (given.receive_port) report_arrival("receive", of_receive);
        if (given.write_port) report_message("write", of_write);
        if (given.send_port) report_message("send", of_send);
        report_arrival("copy", of_copy);
    }
    next_frame();
    report("time", of_time);
    report("process switch", of_process_switch);
    if (loop.write_port) measure_loop();
    puts("done");
}

static void start_process(PROCESS_ATTRIBUTE_TYPE attributes) {
    PROCESS_ID_TYPE process;
    RETURN_CODE_TYPE code;
    attributes.PERIOD = attributes.TIME_CAPACITY = INFINITE_TIME_VALUE;
    attributes.STACK_SIZE = 32 * 1024;
    CREATE_PROCESS(&attributes, &process, &code);
    assert(code == NO_ERROR);
    START(process, &code);
}

int main(void) {
    RETURN_CODE_TYPE code;
    CREATE_SAMPLING_PORT("write", LONGEST, SOURCE, FRAME_NS, &given.write_port, &code);
    CREATE_SAMPLING_PORT("read", LONGEST, DESTINATION, HOUR_NS, &given.read_port, &code);
    CREATE_QUEUING_PORT("send", LONGEST, SAMPLES, SOURCE, FIFO, &given.send_port, &code);
    CREATE_QUEUING_PORT("receive", LONGEST, SAMPLES, DESTINATION, FIFO, &given.receive_port, &code);
    CREATE_SAMPLING_PORT("loop_write", LONGEST, SOURCE, FRAME_NS, &loop.write_port, &code);
    CREATE_SAMPLING_PORT("loop_read", LONGEST, DESTINATION, HOUR_NS, &loop.read_port, &code);
    CREATE_QUEUING_PORT("loop_send", LONGEST, SAMPLES, SOURCE, FIFO, &loop.send_port, &code);
    CREATE_QUEUING_PORT("loop_receive", LONGEST, SAMPLES, DESTINATION, FIFO, &loop.receive_port,
                        &code);
    CREATE_SEMAPHORE("baton", 0, 1, FIFO, &given.baton, &code);
    start_process((PROCESS_ATTRIBUTE_TYPE){
        .NAME = "measure", .ENTRY_POINT = measure, .BASE_PRIORITY = 1});
    start_process((PROCESS_ATTRIBUTE_TYPE){
        .NAME = "baton", .ENTRY_POINT = await_baton, .BASE_PRIORITY = 2});
    SET_PARTITION_MODE(NORMAL, &code);
}
