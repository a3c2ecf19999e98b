/* `victim` uses a cache in each frame for which its secret, which is its identifier, has a 1. `spy` runs
 * between those turns and times its own lines. They do so for one cache after another. */
#include "bare.h"

enum { DATA, INSTRUCTIONS, TLB, LAST_LEVEL, KERNEL, CACHES };
/* The first turns in each cache only warm it up. */
enum { WARM_UP = 2, BITS = 12, LINE = 64, PAGE = 4096, KIB = 1024 };

/* 64 KiB of code that runs one instruction in each line. */
extern const char code_end[];
asm(".text\n.balign 64\n"
    ".rept 1024\n b . + 64\n .balign 64\n.endr\n"
    "code_end: ret");

/* The model's count of the cycles that this core has waited for memory. */
static uint64_t cycles(void) {
    static uint64_t answer;
    uint64_t count;
    asm volatile("sttr xzr, [%1, #-255]\n ldtr %0, [%1, #-255]"
                 : "=r"(count) : "r"((uint64_t)&answer + 255) : "memory");
    return count;
}

static void read_every(uint64_t step, uint64_t size) {
    const volatile char *heap = (const char *)INFO->heap_start;
    for (uint64_t at = 0; at < size; at += step) heap[at];
}

/* The spy's lines fit the cache, and half of the last level. The victim's fill it. */
static void use(int cache, bool is_spy) {
    if (cache == DATA) read_every(LINE, (is_spy ? 16 : 64) * KIB);
    if (cache == INSTRUCTIONS) ((void (*)(void))(code_end - (is_spy ? 16 : 64) * KIB))();
    if (cache == TLB) read_every(PAGE + LINE, (is_spy ? 12 : 64) * PAGE);
    if (cache == LAST_LEVEL) read_every(LINE, (is_spy ? 384 : 1024) * KIB);
    /* With every way of its colours full, each line of the kernel's there evicts one of the spy's. */
    if (cache == KERNEL && is_spy) read_every(LINE, 512 * KIB);
    if (cache == KERNEL && !is_spy) call(SET_MODULE_SCHEDULE, 0), call(RAISE_ERROR, -1);
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    static uint64_t waited[CACHES][BITS];
    bool is_spy = is_named("spy");
    for (int cache = 0; cache < CACHES; cache++) {
        for (int bit = -WARM_UP; bit < BITS; bit++) {
            if (is_spy) {
                uint64_t before = cycles();
                use(cache, true);
                waited[cache][bit < 0 ? 0 : bit] = cycles() - before;
            } else if (bit >= 0 && INFO->identifier >> bit & 1) {
                use(cache, false);
            }
            await_next_window();
        }
    }
    for (int cache = 0; is_spy && cache < CACHES; cache++) {
        for (int bit = 0; bit < BITS; bit++) say("%lu", waited[cache][bit]);
    }
    if (is_spy) say("finished");
}
