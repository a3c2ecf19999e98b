/* Partition management, over four lives. A sampling port to itself counts them. */
#include "check.h"

static int starts = 0;
static char *kept;
static size_t first_free_memory;

static PARTITION_STATUS_TYPE status(void)
{
    return GET(PARTITION_STATUS_TYPE, GET_PARTITION_STATUS);
}

static char next_life(void)
{
    SAMPLING_PORT_ID_TYPE in, out;
    OK(CREATE_SAMPLING_PORT, "out", 1, SOURCE, MS, &out);
    OK(CREATE_SAMPLING_PORT, "in", 1, DESTINATION, MS, &in);
    char life = 0;
    MESSAGE_SIZE_TYPE length;
    VALIDITY_TYPE validity;
    CALL(READ_SAMPLING_MESSAGE, in, &life, &length, &validity);
    life++;
    MUST(WRITE_SAMPLING_MESSAGE, out, &life, 1);
    return life;
}

static void leave(OPERATING_MODE_TYPE mode)
{
    finish();
    CALL(SET_PARTITION_MODE, mode);
    printf("FAILED: mode %d returned\n", mode);
}

static void in_normal_mode(void)
{
    EQUAL(status().OPERATING_MODE, NORMAL);
    EQUAL(status().LOCK_LEVEL, 0);
    EXPECT(NO_ACTION, SET_PARTITION_MODE, NORMAL);
    leave(WARM_START);
}

static void outlive(char letter)
{
    pause_briefly();
    printf("FAILED: %c ran in IDLE mode\n", letter);
}

static void go_idle(void)
{
    spawn(outlive, 'a', HIGH);
    leave(IDLE);
}

int main(void)
{
    size_t free_memory = bulkhead_free_memory();
    starts++;
    EVENT_ID_TYPE event;
    PROCESS_ID_TYPE process;
    EXPECT(INVALID_CONFIG, GET_EVENT_ID, "event", &event);
    EXPECT(INVALID_CONFIG, GET_PROCESS_ID, "director", &process);
    OK(CREATE_EVENT, "event", &event);
    switch (next_life()) {
    case 1:
        EQUAL(status().PERIOD, 10 * MS);
        EQUAL(status().DURATION, 8 * MS);
        EQUAL(status().IDENTIFIER, 42);
        EQUAL(GET(PARTITION_ID_TYPE, GET_MY_PARTITION_ID), 42);
        EQUAL(status().NUM_ASSIGNED_CORES, 1);
        CHECK(status().LOCK_LEVEL > 0);
        EQUAL(status().OPERATING_MODE, COLD_START);
        EQUAL(status().START_CONDITION, NORMAL_START);
        EXPECT(INVALID_PARAM, SET_PARTITION_MODE, 4);
        EXPECT(INVALID_MODE, SET_PARTITION_MODE, WARM_START);
        size_t before = bulkhead_free_memory();
        kept = strdup("kept");
        first_free_memory = free_memory - (before - bulkhead_free_memory());
        direct(in_normal_mode);
        break;
    case 2:
        EQUAL(status().OPERATING_MODE, WARM_START);
        EQUAL(status().START_CONDITION, PARTITION_RESTART);
        CHECK(starts == 2 && strcmp(kept, "kept") == 0);
        /* The processes' memory has come back. */
        EQUAL(free_memory, first_free_memory);
        leave(WARM_START);
        break;
    case 3:
        EQUAL(starts, 3);
        leave(COLD_START);
        break;
    case 4:
        EQUAL(status().OPERATING_MODE, COLD_START);
        EQUAL(status().START_CONDITION, PARTITION_RESTART);
        CHECK(starts == 1 && kept == NULL);
        direct(go_idle);
        break;
    default:
        printf("FAILED: it started again\n");
    }
}
