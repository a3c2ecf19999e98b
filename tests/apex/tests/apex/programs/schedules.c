/* Module schedules. Partition 1 may switch them, and partition 2 runs on the other core.
 *
 *   schedule  frame   partition 1   partition 2
 *   first     10 ms   0 to 4 ms     5 to 9 ms
 *   second    25 ms   12 to 15 ms   1 to 4 ms, and the cores are swapped
 */
#include "check.h"

static SCHEDULE_ID_TYPE first, second;

static SCHEDULE_STATUS_TYPE status(void)
{
    return GET(SCHEDULE_STATUS_TYPE, GET_MODULE_SCHEDULE_STATUS);
}

static PARTITION_STATUS_TYPE partition(void)
{
    return GET(PARTITION_STATUS_TYPE, GET_PARTITION_STATUS);
}

static void released_at(SYSTEM_TIME_TYPE time, SCHEDULE_ID_TYPE schedule, SYSTEM_TIME_TYPE since)
{
    OK(PERIODIC_WAIT);
    CHECK(is_about(time));
    EQUAL(status().CURRENT_SCHEDULE, schedule);
    EQUAL(status().TIME_OF_LAST_SCHEDULE_SWITCH, since);
}

static void switcher(void)
{
    CHECK(is_about(10 * MS));
    EXPECT(INVALID_PARAM, SET_MODULE_SCHEDULE, 0);
    EXPECT(INVALID_PARAM, SET_MODULE_SCHEDULE, NO_SUCH_ID);
    EQUAL(status().NEXT_SCHEDULE, first);
    /* Naming the current schedule cancels a switch. */
    OK(SET_MODULE_SCHEDULE, second);
    OK(SET_MODULE_SCHEDULE, first);
    EQUAL(status().NEXT_SCHEDULE, first);
    released_at(20 * MS, first, 0);

    OK(SET_MODULE_SCHEDULE, second);
    CHECK(status().CURRENT_SCHEDULE == first && status().NEXT_SCHEDULE == second);
    released_at(42 * MS, second, 30 * MS);
    EQUAL(status().NEXT_SCHEDULE, second);
    CHECK(partition().PERIOD == 25 * MS && partition().DURATION == 3 * MS);
    released_at(67 * MS, second, 30 * MS);

    OK(SET_MODULE_SCHEDULE, first);
    released_at(80 * MS, first, 80 * MS);
    released_at(90 * MS, first, 80 * MS);
    finish();
}

static void follower(void)
{
    CHECK(is_about(15 * MS));
    EXPECT(INVALID_CONFIG, SET_MODULE_SCHEDULE, second);
    EXPECT(INVALID_CONFIG, SET_MODULE_SCHEDULE, NO_SUCH_ID);
    released_at(25 * MS, first, 0);
    released_at(31 * MS, second, 30 * MS);
    released_at(56 * MS, second, 30 * MS);
    released_at(85 * MS, first, 80 * MS);
    finish();
}

int main(void)
{
    OK(GET_MODULE_SCHEDULE_ID, "first", &first);
    OK(GET_MODULE_SCHEDULE_ID, "SECOND", &second);
    EXPECT(INVALID_CONFIG, GET_MODULE_SCHEDULE_ID, "third", &second);
    MUST(START, create("p", partition().IDENTIFIER == 1 ? switcher : follower, LOW, 0, 2 * MS));
    MUST(SET_PARTITION_MODE, NORMAL);
}
