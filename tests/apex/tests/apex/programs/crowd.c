/* The order of many processes, and of those whose times come while a more urgent one runs. */
#include "check.h"

enum { CROWD = 100, ROUNDS = 6 };

static SEMAPHORE_ID_TYPE ranked;
static PROCESS_ID_TYPE crowd[CROWD];
static struct {
    int priority;
    SYSTEM_TIME_TYPE time;
} given[CROWD];
static int order[CROWD], ran;
static bool sleeps;

static void member(void)
{
    int number = GET(PROCESS_INDEX_TYPE, GET_MY_INDEX) - 1;
    if (sleeps) {
        bulkhead_sleep_until(given[number].time);
    } else {
        given[number].time = now();
        MUST(WAIT_SEMAPHORE, ranked, 1000 * MS + rand() % MS);
    }
    order[ran++] = number;
}

static bool ran_in_order(void)
{
    for (int at = 1; at < ran; at++) {
        int gap = given[order[at - 1]].priority - given[order[at]].priority;
        if (gap < 0 || (gap == 0 && given[order[at - 1]].time > given[order[at]].time))
            return false;
    }
    return true;
}

/* The crowd sleeps, or waits for a semaphore. Meanwhile some are stopped and some change priority. */
static void round_of(int priorities)
{
    SYSTEM_TIME_TYPE first = now() + 2 * MS;
    int left = CROWD;
    ran = 0;
    for (int at = 0; at < CROWD; at++) {
        given[at].priority = 1 + rand() % priorities;
        given[at].time = first + rand() % 50 * US;
        MUST(START, crowd[at]);
        MUST(SET_PRIORITY, crowd[at], given[at].priority);
    }
    MUST(TIMED_WAIT, MS);
    for (int at = 0; at < CROWD; at++) {
        int choice = rand() % 4;
        if (choice == 0)
            MUST(STOP, crowd[at]), left--;
        if (choice == 1)
            MUST(SET_PRIORITY, crowd[at], given[at].priority = 1 + rand() % priorities);
    }
    spin(first + 100 * US - now());
    for (int count = 0; count < left && !sleeps; count++) {
        MUST(SIGNAL_SEMAPHORE, ranked);
        MUST(TIMED_WAIT, 10 * US);
    }
    MUST(TIMED_WAIT, MS);
    CHECK(ran == left && ran_in_order());
}

static void time_out(char letter)
{
    EXPECT(TIMED_OUT, WAIT_SEMAPHORE, ranked, 400 * US);
    note(letter);
}

static void take(char letter)
{
    OK(WAIT_SEMAPHORE, ranked, FOREVER);
    note(letter);
}

static PROCESS_ID_TYPE let_one_time_out(void)
{
    PROCESS_ID_TYPE id = spawn(time_out, 't', LOW);
    spawn(take, 'w', LOW);
    pause_briefly();
    spin(400 * US);
    return id;
}

static void signal_and_pause(void)
{
    MUST(SIGNAL_SEMAPHORE, ranked);
    pause_briefly();
}

/* A time-out takes effect at its time, though nothing interrupts the director for it. */
static void overdue(void)
{
    let_one_time_out();
    signal_and_pause();
    ORDER("tw");
    EQUAL(state_of(let_one_time_out()), READY);
    signal_and_pause();
    ORDER("tw");
    let_one_time_out();
    EQUAL(GET(SEMAPHORE_STATUS_TYPE, GET_SEMAPHORE_STATUS, ranked).WAITING_PROCESSES, 1);
    signal_and_pause();
    ORDER("tw");

    /* It has been ready for longer than one that is started afterwards. */
    spawn(time_out, 't', LOW);
    pause_briefly();
    spawn(note, 'b', LOW);
    spin(400 * US);
    spawn(note, 'a', LOW);
    pause_briefly();
    ORDER("bta");
}

static void checks(void)
{
    overdue();
    for (int round = 0; round < ROUNDS; round++) {
        sleeps = round % 2;
        round_of((int[]){1, 5, DIRECTOR - 1}[round / 2]);
    }
}

int main(void)
{
    ranked = GET(SEMAPHORE_ID_TYPE, CREATE_SEMAPHORE, "ranked", 0, 1, PRIORITY);
    for (int at = 0; at < CROWD; at++) {
        char name[8];
        sprintf(name, "%d", at);
        crowd[at] = create(name, member, LOW, FOREVER, FOREVER);
    }
    direct(checks);
}
