/* All that a bare program has: the kernel's services, a stack for each virtual CPU, and `say`. */
#pragma once
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "abi.h"

#define NEVER UINT64_MAX
#define COUNT(array) (sizeof(array) / sizeof *(array))
#define TEXT_OF(tokens) #tokens
#define TEXT(macro) TEXT_OF(macro)

/* The ports that `Plan::loopbacks` makes. */
enum { WRITER, READER, SENDER, RECEIVER, OVERWRITER, OVERWRITTEN, LOOPBACK_PORTS };

struct reply {
    uint32_t code, detail;
    uint64_t value;
};

struct frame {
    uint64_t x[31], sp, pc, flags, thread_pointer;
} __attribute__((aligned(16)));
#define FRAME_SIZE (35 * sizeof(uint64_t))

/* The start of PartitionInfo. */
struct info {
    char name[32];
    int32_t identifier;
    uint32_t vcpus;
    uint64_t heap_start, heap_end, stack_size;
    const struct {
        char name[32];
        uint32_t kind, max_message_size, max_messages, peer_runs_alongside;
    } *ports;
    uint64_t port_count;
    const struct {
        char name[32];
        uint64_t major_frame, period, duration;
    } *schedule;
};
#define INFO ((const struct info *)INFO_ADDRESS)

/* call(service, up to three arguments) */
#define call(...) CALL(__VA_ARGS__, 0, 0, 0)
#define CALL(service, first, second, third, ...)                                                   \
    ({                                                                                             \
        uint64_t first_ = (uint64_t)(first), second_ = (uint64_t)(second);                         \
        uint64_t third_ = (uint64_t)(third);                                                       \
        register uint64_t x0 asm("x0") = first_, x1 asm("x1") = second_, x2 asm("x2") = third_;    \
        asm volatile("svc %3" : "+r"(x0), "+r"(x1), "+r"(x2) : "i"(service)                        \
                     : "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10", "x11", "x12", "x13",       \
                       "x14", "x15", "x16", "x17", "x18", "memory");                               \
        (struct reply){x0, x0 >> 32, x1};                                                          \
    })

/* The same, until it gives something other than AGAIN. */
#define repeat(...)                                                                                \
    ({                                                                                             \
        struct reply reply_;                                                                       \
        while ((reply_ = call(__VA_ARGS__)).code == AGAIN) relax();                                \
        reply_;                                                                                    \
    })

/* For a number that is not a constant. Some numbers past the last system call work too. */
struct reply call_number(uint64_t service, uint64_t first, uint64_t second, uint64_t third);

/* What the ABI names an argument, as PORT_ARGUMENT and so on, or 0 if the call does not use it. */
static inline int argument_of(uint64_t service, int position) {
    static const unsigned char arguments[SERVICES][3] = SERVICE_ARGUMENTS;
    return service < SERVICES ? arguments[service][position] : 0;
}

/* Gives the other cores their turn in a deterministic run. */
static inline void relax(void) { asm volatile("yield" ::: "memory"); }
static inline uint64_t now(void) { return call(GET_TIME).value; }
static inline uint64_t window_end(void) { return call(GET_WINDOW_END).value; }
static inline void await_next_window(void) { call(WAIT, window_end()); }
static inline bool is_named(const char *name) { return strcmp(INFO->name, name) == 0; }

static inline uint64_t random_after(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return *state ^ *state >> 32;
}

/* Each virtual CPU starts here, and sleeps for ever if it returns. */
void run(uint64_t vcpu, uint64_t mode, uint64_t condition);
/* The code that calls it, on a fresh stack. */
extern const char start[];

void say(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Prints a line if the condition is false. `finish` prints how many there were in all. */
#define check(condition) check_at(condition, __LINE__, #condition)
void check_at(bool holds, int line, const char *condition);
void finish(void);
