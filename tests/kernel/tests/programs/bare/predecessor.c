/* Does what its name says, to move the start of the next partition's window. */
#include "bare.h"

#define STEPS 192

static char text[MAX_MESSAGE_SIZE];

/* Returns a few instructions before `end`, and one instruction later at each call, so that
 * what follows is at some point the very last instruction in time. */
static inline __attribute__((always_inline)) void approach(uint64_t end) {
    static uint64_t step;
    uint64_t delay = step++ % STEPS;
    call(WAIT, end - 1000);
    while (now() < end - STEPS) {}
    asm volatile("adr x0, 1f; sub x0, x0, %0, lsl 2; br x0; .rept " TEXT(STEPS) "; nop; .endr; 1:"
                 :: "r"(delay) : "x0");
}

#define approach_the_end() approach(window_end())
/* `margin` leaves out the time that is kept for a flush. */
#define approach_the_cutoff(margin) approach(window_end() + (margin) - 6500)

static void late_clock(void) {
    static bool was_in_time, was_too_late;
    uint64_t end = window_end();
    approach_the_end();
    bool *outcome = now() < end + INFO->schedule->period / 2 ? &was_in_time : &was_too_late;
    if (!*outcome) say(outcome == &was_in_time ? "in time" : "too late");
    *outcome = true;
}

/* The longest line takes longest when it pushes out many short ones. */
static void late_print(void) {
    for (int line = 0; line < 4096 / 16; line++) call(PRINT, text, 0);
    approach_the_end();
    call(PRINT, text, MAX_LINE_LENGTH);
}

/* Says so the first time that a long write goes through, and the first time that one is put off. */
static void last_write(uint64_t margin) {
    static bool was_in_time, was_put_off;
    approach_the_cutoff(margin);
    bool is_put_off = call(WRITE_SAMPLING_MESSAGE, WRITER, text, sizeof text).code == AGAIN;
    bool *outcome = is_put_off ? &was_put_off : &was_in_time;
    if (!*outcome && is_put_off) say(was_in_time ? "in time, then put off" : "put off");
    *outcome = true;
    await_next_window();
}

static void carry(void) {
    repeat(WRITE_SAMPLING_MESSAGE, WRITER, text, sizeof text);
    say("finished with %u bytes", repeat(READ_SAMPLING_MESSAGE, READER, text, sizeof text).detail);
    call(WAIT, NEVER);
}

static void act(void) {
    if (is_named("idle")) call(WAIT, NEVER);
    else if (is_named("spin")) for (;;) {}
    else if (is_named("hoarse") || is_named("husky")) for (say("one line");;) {}
    else if (is_named("stop") || is_named("warm") || is_named("cold")) __builtin_trap();
    else if (is_named("events")) asm volatile("sev; wfe; wfe; sevl");
    else if (is_named("timers")) call(WAIT, now() + 700);
    else if (is_named("late_clock")) late_clock();
    else if (is_named("late_print")) late_print();
    else if (is_named("last_write")) last_write(1500);
    else if (is_named("flushed_write")) last_write(2000);
    else if (is_named("courier")) carry();
    else if (is_named("short_write")) {
        approach_the_end();
        call(WRITE_SAMPLING_MESSAGE, WRITER, text, 1024);
    } else if (is_named("late_write")) {
        approach_the_end();
        call(WRITE_SAMPLING_MESSAGE, WRITER, text, sizeof text);
    } else if (is_named("late_read")) {
        call(WRITE_SAMPLING_MESSAGE, WRITER, text, sizeof text);
        approach_the_end();
        call(READ_SAMPLING_MESSAGE, READER, text, sizeof text);
    } else if (is_named("late_fault")) {
        approach_the_end();
        *(volatile char *)-1 = 0;
    } else {
        /* Characters outside ASCII cost the console most. */
        memset(text, INFO->identifier % 2 ? 'x' : 0xF4, MAX_LINE_LENGTH);
        for (;;) call(PRINT, text, MAX_LINE_LENGTH);
    }
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    for (;;) act();
}
