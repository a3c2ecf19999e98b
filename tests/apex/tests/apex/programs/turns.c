/* Two virtual CPUs take turns of 100 us, and do little but take the runtime's locks. */
#include "check.h"

enum { FRAMES = 40 };

static int finished;

static void keep_locking(void)
{
    /* A lock that the other had left taken would cost a whole window. */
    for (long long frame = now() / (200 * US); frame < FRAMES;) {
        void *volatile block = malloc(8);
        free(block);
        state_of(me());
        long long next = now() / (200 * US);
        CHECK(next <= frame + 1);
        frame = next;
    }
    if (__atomic_add_fetch(&finished, 1, __ATOMIC_ACQ_REL) == 2)
        finish();
}

int main(void)
{
    for (int core = 0; core < 2; core++) {
        PROCESS_ID_TYPE id = create(core ? "one" : "zero", keep_locking, LOW, FOREVER, FOREVER);
        MUST(INITIALIZE_PROCESS_CORE_AFFINITY, id, core);
        MUST(START, id);
    }
    MUST(SET_PARTITION_MODE, NORMAL);
}
