/* Takes each of its interrupts once in every window, and says which line of the interrupt controller
 * it came on. interrupts.rs has put the GIC's distributor in the place of its first device. */
#include "bare.h"

enum { TYPE = 1, ENABLED = 0x100 / 4, SET_PENDING = 0x200 / 4 };
#define GIC ((volatile uint32_t *)DEVICE_BASE)
/* Each is a register of 32 lines. The first holds those of the cores themselves. */
#define EACH_BANK(bank) for (unsigned bank = 1; bank <= (GIC[TYPE] & 31); bank++)

/* The lines that are unmasked: how many, and the last. */
static unsigned count_unmasked(unsigned *line) {
    unsigned count = 0;
    EACH_BANK(bank) {
        for (uint32_t bits = GIC[ENABLED + bank]; bits != 0; bits &= bits - 1) {
            *line = 32 * bank + __builtin_ctz(bits), count++;
        }
    }
    return count;
}

static void raise_and_take(unsigned number, unsigned line) {
    GIC[SET_PENDING + line / 32] = 1u << line % 32;
    check(call(WAIT, now() + 5000).value == FIRST_INTERRUPT_CAUSE << number);
}

/* The last two digits of its identifier are the number of its interrupts. */
void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    unsigned count = INFO->identifier % 100, lines[32], any;
    check(call(ENABLE_INTERRUPT, count).code == INVALID_PARAM);
    for (;;) {
        for (unsigned number = 0; number < count; number++) {
            check(count_unmasked(&any) == 0);
            check(call(ENABLE_INTERRUPT, number).code == NO_ERROR);
            check(count_unmasked(&lines[number]) == 1);
            raise_and_take(number, lines[number]);
            say("%u", lines[number]);
        }
        /* These must be masked while the other owner runs, and then follow it to the next core. */
        for (unsigned number = 0; number < count; number++) call(ENABLE_INTERRUPT, number);
        await_next_window();
        check(count_unmasked(&any) == count);
        for (unsigned number = 0; number < count; number++) raise_and_take(number, lines[number]);
    }
}
