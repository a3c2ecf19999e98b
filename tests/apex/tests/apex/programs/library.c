/* The C library under preemption, on two virtual CPUs. On each, a process that wakes often breaks
 * in on one that never waits. All four print, allocate and compute. */
#include "check.h"

#include <errno.h>
#include <fenv.h>

enum { LINES = 100, BLOCKS = 8, PROCESSES = 4 };

static volatile bool is_inside[2];
static int preemptions, finished;
static size_t free_memory;

static bool is_filled(const unsigned char *block, size_t size, int value)
{
    while (size > 0 && block[size - 1] == value)
        size--;
    return size == 0;
}

static void churn(void)
{
    const int number = GET(PROCESS_INDEX_TYPE, GET_MY_INDEX) - 1, core = number % 2;
    const bool is_urgent = number >= 2;
    const int rounding = is_urgent ? FE_UPWARD : FE_TONEAREST;
    unsigned char *blocks[BLOCKS] = {0};
    size_t sizes[BLOCKS] = {0};
    double sum = 0;
    fesetround(rounding);
    for (int line = 0; line < LINES; line++) {
        if (is_urgent) {
            MUST(TIMED_WAIT, 3 * US + rand() % 9000);
            __atomic_fetch_add(&preemptions, is_inside[core], __ATOMIC_RELAXED);
        } else {
            is_inside[core] = true;
        }
        errno = number;
        for (int at = 0; at < BLOCKS; at++) {
            CHECK(is_filled(blocks[at], sizes[at], number));
            sizes[at] = 1 + rand() % 200;
            blocks[at] = realloc(blocks[at], sizes[at]);
            memset(blocks[at], number, sizes[at]);
            sum += 0.125;
        }
        printf("%d counts %d", number, line);
        printf(" and %.1f\n", sum);
        CHECK(errno == number && fegetround() == rounding);
    }
    is_inside[core] &= is_urgent;
    for (int at = 0; at < BLOCKS; at++)
        free(blocks[at]);
    if (__atomic_add_fetch(&finished, 1, __ATOMIC_ACQ_REL) == PROCESSES) {
        EQUAL(bulkhead_free_memory(), free_memory);
        printf("preempted %d times\n", preemptions);
        finish();
    }
}

int main(void)
{
    for (int number = 0; number < PROCESSES; number++) {
        const char name[] = {(char)('a' + number), 0};
        PROCESS_ID_TYPE id = create(name, churn, number >= 2 ? HIGH : LOW, FOREVER, FOREVER);
        MUST(INITIALIZE_PROCESS_CORE_AFFINITY, id, number % 2);
        MUST(START, id);
    }
    free_memory = bulkhead_free_memory();
    MUST(SET_PARTITION_MODE, NORMAL);
}
