/* Habits of programs that were written for other systems. */
#include "check.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>

static int expected_number, constructed;
static const char *from_mains_stack;

static __attribute__((constructor)) void construct(void) { constructed++; }

/* It has a thread function's type and a stack for a 32-bit machine, and it returns. */
static void *task(void)
{
    char text[64];
    snprintf(text, sizeof text, "%lld %" PRIu64 " %.2e %zu",
             -(1LL << 40), UINT64_MAX, exp(9), sizeof text);
    CHECK(strcmp(text, "-1099511627776 18446744073709551615 8.10e+03 64") == 0);
    CHECK(strcmp(from_mains_stack, "still here") == 0);
    EQUAL(rand(), expected_number);
    printf("a line that ends as on DOS\r\n");
    fputs("a line in ", stderr);
    fflush(stderr);
    puts("two parts");
    finish();
    printf("a last line with no end");
    return NULL;
}

static void heap(void)
{
    volatile size_t huge = SIZE_MAX - 8;
    CHECK(malloc(huge) == NULL && errno == ENOMEM);
    CHECK(calloc(huge / 2, 4) == NULL);
    void *aligned = aligned_alloc(4096, 4096);
    CHECK(aligned != NULL && (uintptr_t)aligned % 4096 == 0);
    char *grown = realloc(strdup("grown"), 100000);
    CHECK(strcmp(grown, "grown") == 0 && (uintptr_t)grown % 16 == 0);
}

int main(void)
{
    EQUAL(constructed, 1);
    heap();
    srand(7);
    expected_number = rand();
    CHECK(rand() != expected_number);
    srand(7);
    char on_the_stack[] = "still here";
    from_mains_stack = on_the_stack;

    PROCESS_ATTRIBUTE_TYPE attributes;
    memset(&attributes, 0x55, sizeof attributes);
    strcpy(attributes.NAME, "task");
    attributes.ENTRY_POINT = task;
    attributes.STACK_SIZE = 1024;
    attributes.BASE_PRIORITY = 1;
    attributes.PERIOD = 0;
    attributes.TIME_CAPACITY = INFINITE_TIME_VALUE;
    attributes.DEADLINE = HARD;
    OK(START, GET(PROCESS_ID_TYPE, CREATE_PROCESS, &attributes));
    MUST(SET_PARTITION_MODE, NORMAL);
    STOP_SELF();
}
