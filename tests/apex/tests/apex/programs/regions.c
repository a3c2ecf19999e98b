/* A writer of the region `frames`, a reader of it and an outsider, by their identifiers. Each goes
 * on to its next stage after a fault, and keeps count in a region of its own. */
#include "check.h"

#define BYTES (33 << 20)
/* The kernel checks buffers in zones of 32 MiB. */
#define SEAM ((32 << 20) - 3)

enum { WRITER = 1, READER, OUTSIDER };

static bulkhead_region frames, table;

static bool is_zero(const char *bytes, size_t size, size_t step)
{
    for (size_t at = 0; at < size; at += step)
        if (bytes[at] != 0)
            return false;
    return true;
}

static RETURN_CODE_TYPE print(const char *text, int length)
{
    return CALL(REPORT_APPLICATION_MESSAGE, text, length);
}

/* Through the kernel's copy and through the runtime's. */
static void copy_both_ways(char *from, char *to, RETURN_CODE_TYPE wanted)
{
    static SAMPLING_PORT_ID_TYPE out, in;
    static BLACKBOARD_ID_TYPE board;
    if (board == 0) {
        MUST(CREATE_SAMPLING_PORT, "0_write", 8, SOURCE, MS, &out);
        MUST(CREATE_SAMPLING_PORT, "1_read", 8, DESTINATION, MS, &in);
        MUST(CREATE_BLACKBOARD, "board", 8, &board);
    }
    MESSAGE_SIZE_TYPE length;
    VALIDITY_TYPE validity;
    MUST(WRITE_SAMPLING_MESSAGE, out, from, 7);
    EXPECT(wanted, READ_SAMPLING_MESSAGE, in, to, &length, &validity);
    MUST(DISPLAY_BLACKBOARD, board, from, 7);
    EXPECT(wanted, READ_BLACKBOARD, board, 0, to + 7, &length);
}

static void writer(int stage, char *bytes)
{
    if (stage == 0) {
        CHECK(frames.writable && frames.size == BYTES && is_zero(bytes, BYTES, 1021));
        CHECK(table.size == 9000 && is_zero((char *)table.address + 7, 9000 - 7, 1));
        copy_both_ways(table.address, bytes + SEAM, NO_ERROR);
        copy_both_ways(table.address, bytes + BYTES - 6, INVALID_PARAM);
        *(volatile uint32_t *)bytes = 0xD65F03C0; /* ret */
        ((void (*)(void))(uintptr_t)bytes)();
    } else if (stage == 1) {
        print(bytes + SEAM, 14);
        *(volatile char *)(bytes + BYTES) = 1;
    }
}

static void reader(int stage, char *bytes)
{
    MEMORY_BLOCK_STATUS_TYPE block = GET(MEMORY_BLOCK_STATUS_TYPE, GET_MEMORY_BLOCK_STATUS, "Frames");
    CHECK(!frames.writable && block.ADDRESS == bytes && block.SIZE == BYTES && block.MODE == MB_READ);
    if (stage == 0) {
        char own[15] = {0};
        bulkhead_sleep_until(15 * MS);
        copy_both_ways(bytes + SEAM, own, NO_ERROR);
        copy_both_ways(own, bytes, INVALID_PARAM);
        puts(own);
        *(volatile char *)bytes = 1;
    } else if (stage == 1) {
        ((void (*)(void))(uintptr_t)bytes)();
    }
}

/* Prints all that could depend on the others' regions. */
static void outsider(int stage, const char *own)
{
    const volatile uint64_t *info = (void *)INFO_ADDRESS;
    uint64_t digest = 0;
    for (int word = 0; word < 512; word++)
        digest = digest * 1000003 + info[word];
    printf("%d %d %p %llx %lld\n", bulkhead_find_region("frames", &frames),
           bulkhead_find_region("nothing", &frames), own, (unsigned long long)digest,
           (long long)GET(SYSTEM_TIME_TYPE, GET_TIME));
    /* A second and a third region would be here. */
    if (stage < 2)
        printf("%d\n", ((const volatile char *)own)[(stage + 1) << 25]);
}

int main(void)
{
    const char *names[] = {"", "a_writers", "a_readers", "outsiders"};
    PARTITION_ID_TYPE role = GET(PARTITION_ID_TYPE, GET_MY_PARTITION_ID);
    bulkhead_region own;
    if (bulkhead_find_region(names[role], &own) != NO_ERROR)
        return 0;
    int stage = (*(volatile int *)own.address)++;
    if (role == OUTSIDER) {
        outsider(stage, own.address);
    } else {
        bulkhead_find_region("frames", &frames);
        bulkhead_find_region("table", &table);
        (role == WRITER ? writer : reader)(stage, frames.address);
    }
    printf("done at stage %d\n", stage);
}
