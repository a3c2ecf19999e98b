/* Time management. The partition runs from 2 ms to 10 ms of each 10 ms. */
#include "check.h"

#include <time.h>
#include <unistd.h>

static PROCESS_ID_TYPE delayed, overrunning, budgeted, distant;
static SYSTEM_TIME_TYPE due;

static SYSTEM_TIME_TYPE deadline(void) { return status_of(me()).DEADLINE_TIME; }

/* Period 0 is the partition's, and an infinite capacity is no deadline. */
static void every_period(void)
{
    for (int release = 1; release <= 3; release++) {
        CHECK(is_about(2 * MS + release * 10 * MS));
        OK(REPLENISH, MS);
        EQUAL(deadline(), INFINITE_TIME_VALUE);
        OK(PERIODIC_WAIT);
    }
    note('p');
}

static void every_other_period(void)
{
    for (SYSTEM_TIME_TYPE release = 15 * MS; release <= 35 * MS; release += 20 * MS) {
        CHECK(is_about(release));
        EQUAL(deadline(), release + 4 * MS);
        EXPECT(INVALID_MODE, REPLENISH, FOREVER);
        EXPECT(INVALID_MODE, REPLENISH, 20 * MS);
        SYSTEM_TIME_TYPE before = now();
        OK(REPLENISH, 19 * MS);
        CHECK(deadline() > before + 19 * MS && deadline() < now() + 19 * MS);
        LOCK_LEVEL_TYPE level;
        MUST(LOCK_PREEMPTION, &level);
        EXPECT(INVALID_MODE, PERIODIC_WAIT);
        MUST(UNLOCK_PREEMPTION, &level);
        OK(PERIODIC_WAIT);
    }
    note('q');
}

/* Releases stay on their grid, and none is dropped. */
static void overrun(void)
{
    CHECK(is_about(due));
    MUST(TIMED_WAIT, 21 * MS);
    MUST(PERIODIC_WAIT);
    MUST(PERIODIC_WAIT);
    CHECK(is_about(due + 21 * MS));
    MUST(PERIODIC_WAIT);
    CHECK(is_about(due + 30 * MS));
}

static void use_budget(void)
{
    CHECK(is_about(due));
    CHECK(deadline() >= due + 2 * MS && deadline() < now() + 2 * MS);
    EXPECT(INVALID_PARAM, REPLENISH, TOO_LONG);
    OK(REPLENISH, 4 * MS);
    MUST(TIMED_WAIT, 3 * MS);
    OK(REPLENISH, FOREVER);
    EQUAL(deadline(), INFINITE_TIME_VALUE);
    MUST(TIMED_WAIT, 3 * MS);
    note('b');
}

static void wait_past_the_end_of_time(void) { EXPECT(INVALID_CONFIG, PERIODIC_WAIT); }

static void next_window(void) { EQUAL(bulkhead_wait_for_next_window(), NO_ERROR); }

static void checks(void)
{
    EXPECT(INVALID_MODE, PERIODIC_WAIT);
    EXPECT(INVALID_PARAM, TIMED_WAIT, FOREVER);
    EXPECT(INVALID_PARAM, TIMED_WAIT, TOO_LONG);
    EQUAL(bulkhead_sleep_until(62 * MS), NO_ERROR);
    ORDER("pq");

    OK(TIMED_WAIT, MS);
    CHECK(is_about(63 * MS));
    /* A wait that ends outside the partition's windows ends as the next one starts. */
    OK(TIMED_WAIT, 7500 * US);
    CHECK(is_about(72 * MS));

    due = 82 * MS;
    MUST(START, overrunning);
    MUST(START, distant);
    MUST(TIMED_WAIT, 45 * MS);

    next_window();
    CHECK(is_about(122 * MS));
    due = now() + MS;
    OK(DELAYED_START, budgeted, MS);
    EQUAL(state_of(budgeted), WAITING);
    next_window();
    ORDER("b");

    CHECK(usleep(1000) == 0 && is_about(133 * MS));
    CHECK(sleep(1) == 0 && is_about(1133 * MS));
    EQUAL(time(NULL), 1);
    EQUAL(clock() * 100 / CLOCKS_PER_SEC, 113);
}

int main(void)
{
    SYSTEM_TIME_TYPE start;
    OK(GET_TIME, &start);
    CHECK(start >= 2 * MS && start < 2500 * US);
    EXPECT(INVALID_MODE, TIMED_WAIT, MS);
    EXPECT(INVALID_MODE, PERIODIC_WAIT);
    EXPECT(NO_ACTION, REPLENISH, MS);
    CHECK(bulkhead_sleep_until(3 * MS) == NO_ERROR && is_about(3 * MS));

    MUST(START, create("every", every_period, HIGH, 0, FOREVER));
    delayed = create("every other", every_other_period, HIGH, 20 * MS, 4 * MS);
    OK(DELAYED_START, delayed, 3 * MS);
    overrunning = create("overrunning", overrun, HIGH, 10 * MS, FOREVER);
    budgeted = create("budgeted", use_budget, HIGH, FOREVER, 2 * MS);
    const SYSTEM_TIME_TYPE longest = TOO_LONG - TOO_LONG % (10 * MS);
    distant = create("distant", wait_past_the_end_of_time, LOW, longest, FOREVER);
    direct(checks);
}
