/* Two virtual CPUs, whose windows leave them a few microseconds each, pass a semaphore to and fro. */
#include "check.h"

enum { ROUNDS = 20 };

static SEMAPHORE_ID_TYPE turn[2];

static void play(void)
{
    int core = GET(PROCESSOR_CORE_ID_TYPE, GET_MY_PROCESSOR_CORE_ID);
    for (int round = 0; round < ROUNDS; round++) {
        OK(WAIT_SEMAPHORE, turn[core], FOREVER);
        OK(SIGNAL_SEMAPHORE, turn[1 - core]);
    }
    if (core == 1)
        finish();
}

int main(void)
{
    for (int core = 0; core < 2; core++) {
        const char *name = core ? "one" : "zero";
        turn[core] = GET(SEMAPHORE_ID_TYPE, CREATE_SEMAPHORE, name, 1 - core, 1, FIFO);
        PROCESS_ID_TYPE id = create(name, play, LOW, FOREVER, FOREVER);
        MUST(INITIALIZE_PROCESS_CORE_AFFINITY, id, core);
        MUST(START, id);
    }
    MUST(SET_PARTITION_MODE, NORMAL);
}
