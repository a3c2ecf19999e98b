/* Processes on two virtual CPUs that run at once. Nothing here depends on how fast either is. */
#include "check.h"

enum { ROUNDS = 100 };

static PROCESS_ID_TYPE spinner, partner, locker, displacer;
static SEMAPHORE_ID_TYPE ping, pong;
static MUTEX_ID_TYPE mutex;
static volatile long spins, lives, total;
static volatile bool is_locked, may_unlock, others_should_run;

static PROCESSOR_CORE_ID_TYPE core(void)
{
    return GET(PROCESSOR_CORE_ID_TYPE, GET_MY_PROCESSOR_CORE_ID);
}

/* Under deterministic emulation, a yield gives the other core its turn. It is slow to emulate. */
static void relax(void)
{
    for (volatile int turn = 0; turn < 500; turn++) {}
    __asm__ volatile("yield");
}

#define AWAIT(condition) while (!(condition)) relax()

static void count_spins(void)
{
    EQUAL(core(), 1);
    lives++;
    AWAIT(++spins == 0);
}

static bool is_spinning(void)
{
    long before = spins;
    SYSTEM_TIME_TYPE end = now() + 200 * US;
    AWAIT(now() >= end);
    return spins != before;
}

static void add_under_the_mutex(void)
{
    for (int round = 0; round < ROUNDS; round++) {
        OK(ACQUIRE_MUTEX, mutex, FOREVER);
        long before = total;
        relax();
        total = before + 1;
        OK(RELEASE_MUTEX, mutex);
    }
}

static void answer(void)
{
    for (int round = 0; round < ROUNDS; round++) {
        OK(WAIT_SEMAPHORE, ping, FOREVER);
        OK(SIGNAL_SEMAPHORE, pong);
    }
    add_under_the_mutex();
    MUST(SIGNAL_SEMAPHORE, pong);
}

static void hold_the_preemption_lock(void)
{
    LOCK_LEVEL_TYPE level;
    MUST(LOCK_PREEMPTION, &level);
    is_locked = true;
    AWAIT(may_unlock && state_of(director) == WAITING);
    is_locked = false;
    MUST(UNLOCK_PREEMPTION, &level);
}

static void preemption_lock(void)
{
    LOCK_LEVEL_TYPE level;
    MUST(START, locker);
    AWAIT(is_locked);
    EXPECT(INVALID_MODE, UNLOCK_PREEMPTION, &level);
    EXPECT(INVALID_MODE, SUSPEND, locker);
    may_unlock = true;
    OK(LOCK_PREEMPTION, &level);
    CHECK(!is_locked && level == 1);
    MUST(UNLOCK_PREEMPTION, &level);
}

static void displace_spinner(void) { MUST(SIGNAL_SEMAPHORE, pong); }

/* Returns once the other virtual CPU has chosen a process anew. */
static void wait_for_the_other_core(void)
{
    AWAIT(state_of(displacer) == DORMANT);
    MUST(START, displacer);
    MUST(WAIT_SEMAPHORE, pong, FOREVER);
}

static void remote_control(void)
{
    MUST(START, spinner);
    AWAIT(spins > 0);
    CHECK(state_of(spinner) == RUNNING && state_of(me()) == RUNNING);
    OK(SUSPEND, spinner);
    wait_for_the_other_core();
    CHECK(!is_spinning());
    OK(RESUME, spinner);
    AWAIT(is_spinning());
    OK(STOP, spinner);
    OK(START, spinner);
    AWAIT(lives == 2);
    OK(STOP, spinner);
    wait_for_the_other_core();
    CHECK(!is_spinning());
}

static void handler(void)
{
    ERROR_STATUS_TYPE error;
    OK(GET_ERROR_STATUS, &error);
    EQUAL(core(), 0);
    EQUAL(error.FAILED_PROCESS_ID, director);
    AWAIT(is_spinning() == others_should_run);
    note('h');
    STOP_SELF();
}

static void raise_an_error(void)
{
    MUST(START, spinner);
    AWAIT(is_spinning());
    OK(RAISE_APPLICATION_ERROR, APPLICATION_ERROR, "", 0);
    ORDER("h");
    AWAIT(is_spinning());
}

static void checks(void)
{
    EQUAL(core(), 0);
    MUST(START, partner);
    for (int round = 0; round < ROUNDS; round++) {
        OK(SIGNAL_SEMAPHORE, ping);
        OK(WAIT_SEMAPHORE, pong, FOREVER);
    }
    add_under_the_mutex();
    MUST(WAIT_SEMAPHORE, pong, FOREVER);
    EQUAL(total, 2 * ROUNDS);
    preemption_lock();
    remote_control();
    raise_an_error();
    /* The restart has to stop the spinner, and the next life to start its virtual CPU again. */
    others_should_run = true;
    MUST(SET_PARTITION_MODE, WARM_START);
}

static PROCESS_ID_TYPE on_core_1(const char *name, void (*entry)(void), int priority)
{
    PROCESS_ID_TYPE id = create(name, entry, priority, FOREVER, FOREVER);
    EXPECT(INVALID_CONFIG, INITIALIZE_PROCESS_CORE_AFFINITY, id, 2);
    OK(INITIALIZE_PROCESS_CORE_AFFINITY, id, 1);
    return id;
}

int main(void)
{
    EQUAL(GET(PARTITION_STATUS_TYPE, GET_PARTITION_STATUS).NUM_ASSIGNED_CORES, 2);
    ping = GET(SEMAPHORE_ID_TYPE, CREATE_SEMAPHORE, "ping", 0, 1, FIFO);
    pong = GET(SEMAPHORE_ID_TYPE, CREATE_SEMAPHORE, "pong", 0, 2, FIFO);
    mutex = GET(MUTEX_ID_TYPE, CREATE_MUTEX, "mutex", HIGH, FIFO);
    spinner = on_core_1("spinner", count_spins, LOW);
    partner = on_core_1("partner", answer, LOW);
    locker = on_core_1("locker", hold_the_preemption_lock, LOW);
    displacer = on_core_1("displacer", displace_spinner, HIGH);
    MUST(CREATE_ERROR_HANDLER, handler, 8192);
    if (others_should_run) {
        OK(CONFIGURE_ERROR_HANDLER, PROCESSES_SCHEDULED, 0);
        direct(raise_an_error);
    }
    OK(CONFIGURE_ERROR_HANDLER, PROCESSES_PAUSE, 0);
    direct(checks);
}
