/* Virtual CPU 1 keeps changing the buffers that virtual CPU 0 gives to the kernel. */
#include "bare.h"

enum { ROUNDS = 300, SIZE = 4096, LINE = 64 };

static volatile unsigned char shared[SIZE];
static volatile struct frame frame;
static volatile uint64_t scribbles;
static unsigned char copy[SIZE + 1];

static void scribble(void) {
    for (;; scribbles++) {
        for (int at = 0; at < SIZE; at++) shared[at] = scribbles % 2 ? 'a' : '\n';
        /* EL1 with interrupts masked, AArch32, or nothing. */
        frame.flags = (uint64_t[]){0x3C5, 0x10, 0}[scribbles % 3];
        relax();
    }
}

static bool was_scribbled(struct reply reply) {
    return reply.code == NO_ERROR && reply.detail == SIZE && strspn((char *)copy, "a\n") == SIZE;
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    static unsigned round;
    if (vcpu == 1) scribble();
    if (round == 0) call(SIGNAL_VCPU, 1);
    /* At EL1 it could not have run this far, since its code is not executable there. */
    if (round++ == ROUNDS) return finish();
    /* One round in ten waits, so that a busy host cannot run all of them alone. */
    for (uint64_t seen = scribbles; round % 10 == 1 && scribbles == seen;) relax();

    check(repeat(WRITE_SAMPLING_MESSAGE, WRITER, shared, SIZE).code == NO_ERROR);
    check(was_scribbled(repeat(READ_SAMPLING_MESSAGE, READER, copy, SIZE)));
    check(repeat(READ_SAMPLING_MESSAGE, READER, shared, SIZE).detail == SIZE);
    check(repeat(SEND_QUEUING_MESSAGE, SENDER, shared, SIZE).code == NO_ERROR);
    check(was_scribbled(repeat(RECEIVE_QUEUING_MESSAGE, RECEIVER, copy, SIZE)));
    check(repeat(PRINT, shared, LINE).code == NO_ERROR);
    frame.pc = (uint64_t)start;
    call(RESUME, &frame, NEVER);
    check(!"Resume returned");
}
