/* The heap. Partitions 1 and 2 have 1 MiB, and 2 chooses the first-fit list. Partition 3 has more
 * memory than stacks can lie in. */
#include "check.h"

enum { BLOCKS = 64, KIB = 1024 };

static void nothing(void) {}

static bool can_create(STACK_SIZE_TYPE stack)
{
    static int count;
    PROCESS_ID_TYPE id;
    PROCESS_ATTRIBUTE_TYPE attributes = described("", nothing, LOW);
    sprintf(attributes.NAME, "%d", count++);
    attributes.STACK_SIZE = stack;
    return CALL(CREATE_PROCESS, &attributes, &id) == NO_ERROR;
}

static bool has_mark(const unsigned char *block, size_t size, int mark)
{
    for (size_t at = 0; at < size; at += 1 + at / 8)
        if (block[at] != mark)
            return false;
    return size == 0 || block[size - 1] == mark;
}

/* Blocks of all sizes come and go, in a heap that is often full, while processes are created. */
static void churn(void)
{
    static unsigned char *blocks[BLOCKS];
    static size_t sizes[BLOCKS];
    int refusals = 0;
    for (int step = 0; step < 1500; step++) {
        int at = rand() % BLOCKS;
        size_t size = rand() % (4 << rand() % 18), alignment = 1 << rand() % 10;
        CHECK(has_mark(blocks[at], sizes[at], at));
        if (step % 4 == 0) {
            free(blocks[at]);
            blocks[at] = NULL, sizes[at] = 0;
        }
        unsigned char *block = blocks[at] ? realloc(blocks[at], size) : aligned_alloc(alignment, size);
        refusals += block == NULL;
        if (block == NULL)
            continue;
        CHECK(has_mark(block, size < sizes[at] ? size : sizes[at], at));
        CHECK((uintptr_t)block % (blocks[at] ? 16 : alignment) == 0);
        blocks[at] = memset(block, at, sizes[at] = size);
        if (step % 200 == 0)
            can_create(8 * KIB);
    }
    CHECK(refusals > 0);
    for (int at = 0; at < BLOCKS; at++)
        free(blocks[at]);
}

static void resizing(void)
{
    size_t before = bulkhead_free_memory();
    unsigned char *block = memset(malloc(600000), 7, 600000);
    uintptr_t place = (uintptr_t)block;
    for (int at = 0; at < 3; at++) {
        block = realloc(block, (size_t[]){600000, 500000, 610000}[at]);
        CHECK((uintptr_t)block == place);
    }
    /* There is no room for a second copy. */
    block = realloc(block, 780000);
    CHECK(block != NULL && has_mark(block, 500000, 7));
    CHECK(realloc(block, 2000000) == NULL);
    free(block);
    EQUAL(bulkhead_free_memory(), before);
    /* All but the gaps between the stacks can be had in one piece, and then for stacks again. */
    void *volatile all = malloc(before - 64 * KIB);
    CHECK(all != NULL);
    free(all);
    CHECK(can_create(128 * KIB));
}

static void stacks_after_a_large_block(void)
{
    void *volatile frames = malloc(18000 * KIB);
    CHECK(frames != NULL && can_create(8 * KIB) && can_create(1024 * KIB));
    free(frames);
    frames = malloc(19000 * KIB);
    CHECK(frames != NULL && can_create(8 * KIB));
}

int main(void)
{
    PARTITION_STATUS_TYPE status = GET(PARTITION_STATUS_TYPE, GET_PARTITION_STATUS);
    if (status.IDENTIFIER == 2)
        EQUAL(bulkhead_use_first_fit_heap(), NO_ERROR);
    if (status.OPERATING_MODE == WARM_START) {
        CHECK(can_create(8 * KIB));
        finish();
        return 0;
    }
    if (status.IDENTIFIER == 3) {
        stacks_after_a_large_block();
    } else {
        if (status.IDENTIFIER == 1)
            resizing();
        churn();
    }
    EQUAL(bulkhead_use_first_fit_heap(), status.IDENTIFIER == 2 ? NO_ERROR : INVALID_MODE);
    abort();
}
