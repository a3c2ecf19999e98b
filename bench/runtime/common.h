/* What the programs that measure the runtime share. A partition's identifier says what it is to do. */
#include <assert.h>
#include <bulkhead.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define MS 1000000LL
#define HOUR (3600000 * MS)
#define FOREVER INFINITE_TIME_VALUE

/* Calls a service that has to succeed. */
#define MUST(service, ...)                            \
    do {                                              \
        RETURN_CODE_TYPE code;                        \
        service(__VA_ARGS__ __VA_OPT__(, ) & code);   \
        assert(code == NO_ERROR);                     \
    } while (0)

/* No access to memory moves across this. */
static inline uint64_t cycles(void) {
    uint64_t count;
    __asm__ volatile("isb\n mrs %0, pmccntr_el0" : "=r"(count) : : "memory");
    return count;
}

/* Two readings with nothing between them differ by this much under emulation. */
#define READING 2

static inline void report(const char *what, uint64_t count) {
    printf("%s: %lu cycles (once)\n", what, (unsigned long)count);
}

static inline int identifier(void) {
    PARTITION_ID_TYPE id;
    MUST(GET_MY_PARTITION_ID, &id);
    return id;
}

static inline const char *numbered(const char *prefix, int number) {
    static char name[MAX_NAME_LENGTH];
    snprintf(name, sizeof name, "%s%d", prefix, number);
    return name;
}

static inline PROCESS_ATTRIBUTE_TYPE described(void (*entry)(void), int priority,
                                               SYSTEM_TIME_TYPE period, SYSTEM_TIME_TYPE capacity) {
    static int count;
    PROCESS_ATTRIBUTE_TYPE attributes = {period, capacity, entry, 8192, priority, SOFT, ""};
    snprintf(attributes.NAME, sizeof attributes.NAME, "p%d", count++);
    return attributes;
}

static inline PROCESS_ID_TYPE create(PROCESS_ATTRIBUTE_TYPE attributes) {
    PROCESS_ID_TYPE id;
    MUST(CREATE_PROCESS, &attributes, &id);
    return id;
}

static inline void start(void (*entry)(void), int priority, SYSTEM_TIME_TYPE period) {
    MUST(START, create(described(entry, priority, period, FOREVER)));
}
