/* The driver's device strays, and the driver stops before it has answered for that. The boss starts it
 * again, and later stops it with a transfer under way. The boss's own device has the driver's interrupt
 * line, and is `polled`. */
#include "edu.h"

/* The driver writes this region, and its device writes zeros over `target`. */
static volatile struct { uint64_t lives, target; } *notes;

static void drive(void)
{
    struct edu edu = find_edu("edu");
    RETURN_CODE_TYPE code;
    require(bulkhead_wait_for_interrupt(&edu.device, 0, MS) == TIMED_OUT);
    require(bulkhead_enable_dma(&edu.pcie) == NO_ERROR);
    if (++notes->lives == 1) {
        start_transfer(&edu, 0, 8, TO_MEMORY);
        await_transfer();
        SET_PARTITION_MODE(IDLE, &code);
    }
    if (notes->lives == 3) {
        notes->target = 1;
        start_transfer(&edu, bus_address(&edu, (void *)&notes->target), 8, TO_MEMORY);
        await_transfer();
        printf("the transfer wrote %d\n", (int)notes->target);
        notes->target = 1;
        start_transfer(&edu, bus_address(&edu, (void *)&notes->target), 8, TO_MEMORY);
        notes->lives++;
    }
    /* An order does not end a sleep. */
    for (;;)
        bulkhead_sleep_until(now() + 10 * MS);
}

static void report_after(int windows)
{
    bulkhead_partition_state state;
    while (windows--)
        bulkhead_wait_for_next_window();
    bulkhead_get_state_of("driver", &state);
    printf("%s after %u restarts and %u strays\n", state.mode == IDLE ? "stopped" : "running",
           state.restarts, state.last_fault == HARDWARE_FAULT ? state.faults : 0);
}

static void supervise(void)
{
    ((volatile uint32_t *)find_edu("own").device.registers)[RAISE] = 1;
    report_after(2);
    bulkhead_set_mode_of("driver", COLD_START);
    while (notes->lives != 4)
        bulkhead_sleep_until(now() + 5 * MS);
    bulkhead_set_mode_of("driver", IDLE);
    report_after(2);
    printf("the target holds %d\n", (int)notes->target);
    bulkhead_sleep_until(1000000 * MS);
}

int main(void)
{
    bulkhead_device own;
    notes = find_region("notes");
    bulkhead_find_device("own", &own) == NO_ERROR ? supervise() : drive();
}
