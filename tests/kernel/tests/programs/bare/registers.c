/* Fills every register that a partition has with values of its own, and looks at them all after
 * switches, after each service, and at each kind of start. */
#include "bare.h"

struct registers {
    uint64_t x[31], sp, flags, thread_pointer, vcpu, fpcr, fpsr, unused, v[64];
} __attribute__((aligned(16)));

/* The probes store through `sp`, so each partition uses an element of its own. */
struct registers at_start, caller, before, after[8];

void spin(void), fault(void);
extern void (*const services[SERVICES])(void);

asm(".macro each_general operation\n"
    "    .irp n, 1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30\n"
    "    \\operation x\\n, [x0, 8 * \\n]\n"
    "    .endr\n"
    ".endm\n"
    ".macro each_vector operation\n"
    "    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n"
    "    \\operation q\\n, [x0, 304 + 16 * \\n]\n"
    "    .endr\n"
    ".endm\n"
    /* Both of these take the address of a `struct registers` in x0. */
    ".macro capture\n"
    "    each_general str\n"
    "    each_vector str\n"
    "    mov x1, sp;          mrs x2, nzcv;        stp x1, x2, [x0, 248]\n"
    "    mrs x1, tpidr_el0;   mrs x2, tpidrro_el0; stp x1, x2, [x0, 264]\n"
    "    mrs x1, fpcr;        mrs x2, fpsr;        stp x1, x2, [x0, 280]\n"
    ".endm\n"
    ".macro install\n"
    "    ldp x1, x2, [x0, 248]; mov sp, x1;        msr nzcv, x2\n"
    "    ldr x1, [x0, 264];     msr tpidr_el0, x1\n"
    "    ldp x1, x2, [x0, 280]; msr fpcr, x1;      msr fpsr, x2\n"
    "    each_vector ldr\n"
    "    each_general ldr\n"
    "    ldr x0, [x0]\n"
    ".endm\n"
    /* A function that runs the instructions with `before`, and leaves the result where its sp points. */
    ".macro probe first, second\n"
    "    adr x0, caller; capture\n"
    "    adr x0, before; install\n"
    "1:  \\first\n"
    "    \\second\n"
    "    str x0, [sp]; mov x0, sp; capture\n"
    "    adr x0, caller; install\n"
    "    ret\n"
    ".endm\n"
    ".text\n"
    ".global _start\n"
    "_start: cbnz x0, fault\n"
    "    adr x0, at_start; capture\n"
    "    ldp x1, x2, [x0, 8]\n"
    "    b start\n"
    "spin: probe \"sub x0, x0, 1\", \"cbnz x0, 1b\"\n"
    "fault: probe \"udf 0\"\n"
    ".pushsection .rodata; .balign 8; services:; .popsection\n"
    ".set number, 0\n"
    ".rept " TEXT(SERVICES) "\n"
    "2:  probe \"svc number\"\n"
    "    .pushsection .rodata; .quad 2b; .popsection\n"
    "    .set number, number + 1\n"
    ".endr");

static struct registers *fill(uint64_t first, uint64_t second, uint64_t third) {
    static uint64_t state;
    state += INFO->identifier;
    for (uint64_t *word = before.x; word < before.v + 64; word++) *word = random_after(&state);
    before.x[0] = first, before.x[1] = second, before.x[2] = third;
    before.sp = (uint64_t)&after[INFO->identifier];
    before.flags &= 0xF0000000, before.fpcr &= 0x07C00000, before.fpsr &= 0x0800009F;
    before.vcpu = before.unused = 0;
    return &after[INFO->identifier];
}

static void across_switches(void) {
    for (int round = 0; round < 8; round++) {
        uint64_t end = window_end();
        /* Two instructions a turn, so it outlasts the window. */
        struct registers *found = fill(INFO->schedule->duration, -1, -2);
        spin();
        before.x[0] = 0;
        check(memcmp(found, &before, sizeof before) == 0);
        check(window_end() > end);
    }
}

/* The reply is to be `status` and, unless the service gives one, a value of 0. */
static void across(unsigned service, uint64_t first, uint64_t second, uint64_t third,
                   uint64_t status, bool gives_value) {
    struct registers *found = fill(first, second, third);
    services[service]();
    before.x[0] = status;
    before.x[1] = gives_value ? found->x[1] : 0;
    if (IS_DIRECT(service)) memset(&before.x[2], 0, 17 * sizeof(uint64_t));
    check(memcmp(found, &before, sizeof before) == 0);
}

static void across_services(void) {
    static struct frame frame;
    const uint64_t buffer = INFO->heap_start, size = 100, odd = 0x0123456789ABCDEF;
    across(GET_TIME, odd, odd, odd, NO_ERROR, true);
    across(READ_SAMPLING_MESSAGE, READER, buffer, size, NO_ACTION, false);
    across(WRITE_SAMPLING_MESSAGE, WRITER, buffer, size, NO_ERROR, false);
    across(READ_SAMPLING_MESSAGE, READER, buffer, size, size << 32, true);
    across(SEND_QUEUING_MESSAGE, SENDER, buffer, size, NO_ERROR, false);
    across(RECEIVE_QUEUING_MESSAGE, RECEIVER, buffer, size, size << 32, false);
    across(RECEIVE_QUEUING_MESSAGE, RECEIVER, buffer, size, NOT_AVAILABLE, false);
    across(GET_QUEUING_PORT_STATUS, RECEIVER, odd, odd, NO_ERROR, false);
    across(CLEAR_QUEUING_PORT, RECEIVER, odd, odd, NO_ERROR, false);
    across(PRINT, (uint64_t) "probe", 5, odd, NO_ERROR, false);
    across(SET_UPCALL, odd, (uint64_t)&frame, odd, NO_ERROR, false);
    across(SET_TIMER, odd, odd, odd, NO_ERROR, false);
    across(WAIT, window_end(), odd, odd, NO_ERROR, true);
    across(SIGNAL_VCPU, 0, odd, odd, NO_ERROR, false);
    /* The signal is waiting, so upcalls stay off and the value is 0. */
    across(ENABLE_UPCALLS, odd, odd, odd, NO_ERROR, false);
    across(GET_MODULE_SCHEDULE_STATUS, odd, odd, odd, NO_ERROR, false);
    across(GET_WINDOW_END, odd, odd, odd, NO_ERROR, true);
    across(SET_MODULE_SCHEDULE, odd, odd, odd, INVALID_CONFIG, false);
    for (unsigned service = WRITE_SAMPLING_MESSAGE; service <= RAISE_ERROR; service++) {
        if (service == SET_TIMER || service == WAIT) continue;
        across(service, odd, odd, odd, INVALID_PARAM, false);
    }
}

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    const struct registers clean = {.x = {0, mode, condition}};
    say("mode %lu, condition %lu: %s", mode, condition,
        memcmp(&at_start, &clean, sizeof clean) == 0 ? "clean" : "dirty");
    if (condition == NORMAL_START) {
        across_switches();
        across_services();
        say("survived");
        fill(WARM_START, 1, 2), services[SET_PARTITION_MODE]();
    } else if (condition == PARTITION_RESTART) {
        fill(1, 2, 3), fault();
    }
    say("done");
}
