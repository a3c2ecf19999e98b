/* All its virtual CPUs keep dirtying its memory, and one after another ends a life. Each new life must
 * find the memory pristine, and no other virtual CPU running until it is started. */
#include "bare.h"

enum { LIVES = 24, SEED = 0x5EED };

static volatile uint64_t data[1000] = {[0 ... 999] = SEED}, zeros[1000], life;
static _Atomic uint64_t started;

static bool holds_only(volatile uint64_t *words, uint64_t count, uint64_t value) {
    while (count > 0 && *words++ == value) count--;
    return count == 0;
}

static bool is_pristine(void) {
    return holds_only(data, COUNT(data), SEED) && holds_only(zeros, COUNT(zeros), 0) && !started &&
           holds_only((uint64_t *)INFO->heap_start, (INFO->heap_end - INFO->heap_start) / 8, 0);
}

static void dirty(void) {
    for (unsigned at = 0; at < COUNT(data); at++) data[at] = zeros[at] = -1;
    for (uint64_t at = INFO->heap_start; at < INFO->heap_end; at += 512) {
        *(volatile uint64_t *)at = *(volatile uint64_t *)(at + 504) = -1;
    }
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    if (vcpu == 0) {
        /* A channel outlives the partition's memory. */
        call(READ_SAMPLING_MESSAGE, READER, &life, 8);
        life++;
        call(WRITE_SAMPLING_MESSAGE, WRITER, &life, 8);
        call(WAIT, now() + INFO->schedule->major_frame);
        say("life %lu, mode %lu, condition %lu: %s", life, mode, condition,
            is_pristine() ? "pristine" : "dirty");
        if (life > LIVES) return say("finished");
        for (uint64_t other = 1; other < INFO->vcpus; other++) call(SIGNAL_VCPU, other);
    }
    dirty();
    for (started++; started < INFO->vcpus || vcpu != life % INFO->vcpus; relax()) dirty();
    /* A signal still pending must not start anyone in the next life. */
    for (uint64_t other = 0; other < INFO->vcpus; other++) call(SIGNAL_VCPU, other);
    if (life % 2) __builtin_trap();
    repeat(SET_PARTITION_MODE, COLD_START);
}
