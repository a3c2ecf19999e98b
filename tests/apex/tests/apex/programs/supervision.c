/* The boss supervises the other three, which are told apart by their identifiers and rights. */
#include "check.h"

/* The spinner writes this, and no restart clears it. */
struct log {
    unsigned lives, remembered, mode, condition;
    unsigned long turns[2];
};
static volatile struct log *shared;

static bulkhead_partition_state look_at(const char *name)
{
    bulkhead_partition_state state;
    must(bulkhead_get_state_of(name, &state), "bulkhead_get_state_of", __LINE__);
    return state;
}

/* The cores run in real time, so every step is waited for. */
#define AWAIT(condition) while (!(condition)) bulkhead_wait_for_next_window()

static void await_spinning(unsigned lives)
{
    AWAIT(shared->lives == lives && look_at("spinner").mode == NORMAL);
    unsigned long turns[2] = {shared->turns[0], shared->turns[1]};
    AWAIT(shared->turns[0] != turns[0] && shared->turns[1] != turns[1]);
}

static void refuse_strangers(void)
{
    bulkhead_partition_state state;
    EQUAL(bulkhead_get_state_of("boss", &state), INVALID_CONFIG);
    EQUAL(bulkhead_get_state_of("nobody", &state), INVALID_CONFIG);
    EQUAL(bulkhead_set_mode_of("boss", IDLE), INVALID_CONFIG);
    EQUAL(bulkhead_set_mode_of("", 9), INVALID_CONFIG);
}

static void supervise_the_spinner(void)
{
    await_spinning(1);
    EQUAL(bulkhead_set_mode_of("spinner", NORMAL), INVALID_PARAM);
    EQUAL(bulkhead_set_mode_of("spinner", 9), INVALID_PARAM);
    EQUAL(bulkhead_set_mode_of("Spinner", WARM_START), NO_ERROR);
    await_spinning(2);
    CHECK(shared->remembered == 1 && shared->mode == WARM_START);
    EQUAL(shared->condition, PARTITION_RESTART);

    EQUAL(bulkhead_set_mode_of("spinner", IDLE), NO_ERROR);
    EQUAL(look_at("spinner").mode, IDLE);
    AWAIT(!look_at("spinner").order_is_waiting);
    for (unsigned long before, still = 0; still < 20;) {
        before = shared->turns[0] + shared->turns[1];
        bulkhead_wait_for_next_window();
        still = before == shared->turns[0] + shared->turns[1] ? still + 1 : 0;
    }
    EQUAL(bulkhead_set_mode_of("spinner", COLD_START), NO_ERROR);
    await_spinning(3);
    CHECK(shared->remembered == 0 && shared->mode == COLD_START);
    CHECK(look_at("spinner").restarts == 2 && look_at("spinner").faults == 0);
}

static void supervise_the_crasher(void)
{
    AWAIT(look_at("crasher").mode == IDLE);
    CHECK(look_at("crasher").restarts == 3 && look_at("crasher").faults == 4);
    EQUAL(look_at("crasher").last_fault, MEMORY_VIOLATION);
    EQUAL(bulkhead_set_mode_of("crasher", COLD_START), NO_ERROR);
    AWAIT(look_at("crasher").mode == IDLE);
    CHECK(look_at("crasher").restarts == 4 && look_at("crasher").faults == 5);
}

static void switch_to(char *name)
{
    SCHEDULE_ID_TYPE id = GET(SCHEDULE_ID_TYPE, GET_MODULE_SCHEDULE_ID, name);
    MUST(SET_MODULE_SCHEDULE, id);
    AWAIT(GET(SCHEDULE_STATUS_TYPE, GET_MODULE_SCHEDULE_STATUS).CURRENT_SCHEDULE == id);
}

static void change_schedules(void)
{
    EQUAL(look_at("visitor").mode, COLD_START);
    switch_to("other");
    await_spinning(4);
    AWAIT(look_at("visitor").mode == NORMAL);
    /* It had yet to run, so there was nothing to restart. */
    EQUAL(look_at("visitor").restarts, 0);
    switch_to("usual");
    /* It has no window here. */
    EQUAL(bulkhead_set_mode_of("visitor", COLD_START), NO_ERROR);
    CHECK(look_at("visitor").order_is_waiting && look_at("visitor").mode == COLD_START);
    switch_to("other");
    await_spinning(5);
    AWAIT(look_at("visitor").mode == NORMAL);
    EQUAL(look_at("visitor").restarts, 1);
    EQUAL(look_at("spinner").restarts, 4);
}

static void spin_on(int core) { for (;;) shared->turns[core]++; }
static void spin_on_0(void) { spin_on(0); }
static void spin_on_1(void) { spin_on(1); }
static void spin_unseen(void) { for (;;) __asm__ volatile("yield"); }

int main(void)
{
    static unsigned remembered;
    PARTITION_STATUS_TYPE status = GET(PARTITION_STATUS_TYPE, GET_PARTITION_STATUS);
    bulkhead_region region;
    if (bulkhead_find_region("log", &region) != NO_ERROR) {
        /* The crasher is partition 1 or 3, and the visitor 2 or 4. */
        if (status.IDENTIFIER % 2)
            *(volatile int *)UNMAPPED = 0;
        MUST(START, create("spin", spin_unseen, LOW, FOREVER, FOREVER));
        MUST(SET_PARTITION_MODE, NORMAL);
    }
    shared = region.address;
    refuse_strangers();
    if (!region.writable) {
        supervise_the_spinner();
        supervise_the_crasher();
        change_schedules();
        finish();
        return 0;
    }
    shared->remembered = remembered++;
    shared->mode = status.OPERATING_MODE;
    shared->condition = status.START_CONDITION;
    shared->lives++;
    for (int core = 0; core < 2; core++) {
        PROCESS_ID_TYPE id = create(core ? "1" : "0", core ? spin_on_1 : spin_on_0, LOW, FOREVER, FOREVER);
        MUST(INITIALIZE_PROCESS_CORE_AFFINITY, id, core);
        MUST(START, id);
    }
    MUST(SET_PARTITION_MODE, NORMAL);
}
