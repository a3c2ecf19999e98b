/* Each limit in the header is reached, and not passed. */
#include "check.h"

static int runs;

static const char *numbered(int number)
{
    static char name[MAX_NAME_LENGTH];
    sprintf(name, "%d", number);
    return name;
}

static void count_run(void)
{
    /* The first created has the highest priority. */
    EQUAL(GET(PROCESS_INDEX_TYPE, GET_MY_INDEX), ++runs);
    if (runs == MAX_NUMBER_OF_PROCESSES)
        finish();
}

int main(void)
{
    APEX_INTEGER id;
    for (int at = 0; at < MAX_NUMBER_OF_PROCESSES; at++)
        MUST(START, create(numbered(at), count_run, MAX_PRIORITY_VALUE - at, FOREVER, FOREVER));
    PROCESS_ATTRIBUTE_TYPE attributes = described("extra", count_run, LOW);
    EXPECT(INVALID_CONFIG, CREATE_PROCESS, &attributes, &id);

    for (int at = 0; at < MAX_NUMBER_OF_BUFFERS; at++)
        OK(CREATE_BUFFER, numbered(at), 1, 1, FIFO, &id);
    EXPECT(INVALID_CONFIG, CREATE_BUFFER, "extra", 1, 1, FIFO, &id);
    for (int at = 0; at < MAX_NUMBER_OF_BLACKBOARDS; at++)
        OK(CREATE_BLACKBOARD, numbered(at), 1, &id);
    EXPECT(INVALID_CONFIG, CREATE_BLACKBOARD, "extra", 1, &id);
    for (int at = 0; at < MAX_NUMBER_OF_SEMAPHORES; at++)
        OK(CREATE_SEMAPHORE, numbered(at), 0, 1, FIFO, &id);
    EXPECT(INVALID_CONFIG, CREATE_SEMAPHORE, "extra", 0, 1, FIFO, &id);
    for (int at = 0; at < MAX_NUMBER_OF_EVENTS; at++)
        OK(CREATE_EVENT, numbered(at), &id);
    EXPECT(INVALID_CONFIG, CREATE_EVENT, "extra", &id);
    for (int at = 0; at < MAX_NUMBER_OF_MUTEXES; at++)
        OK(CREATE_MUTEX, numbered(at), LOW, FIFO, &id);
    EXPECT(INVALID_CONFIG, CREATE_MUTEX, "extra", LOW, FIFO, &id);
    MUST(SET_PARTITION_MODE, NORMAL);
}
