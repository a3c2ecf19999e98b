/* Uses each part of QEMU's virt that a guest has, on two CPUs. It knows nothing of Bulkhead, and must
 * print the same on the bare machine. */
#include "virt.h"

enum { PING = 5, PONG = 6, VIRTUAL_TIMER = 27, PHYSICAL_TIMER = 30, CONSOLE = 33, SPARE = 100 };

static volatile unsigned taken[2][64], counts[2], calls[2][256], second_argument, should_stop;

static void handle(unsigned id) {
    unsigned self = cpu();
    taken[self][counts[self]++ % 64] = id;
    calls[self][id]++;
    if (id == VIRTUAL_TIMER) WRITE("cntv_ctl_el0", 0);
    if (id == PHYSICAL_TIMER) WRITE("cntp_ctl_el0", 3);
    /* The line stays high until the third call. */
    if (id == CONSOLE && calls[self][id] == 3) REGISTER(UART + 0x38) = 0;
    if (id == PING || (id == SPARE && self == 1)) send(PONG, 0);
    if (id == SPARE + 20) {
        print("active %d, pending %d\n", has(ACTIVE, id), has(PEND, id));
        if (calls[self][id] == 1) set(PEND, id);
    }
}

static void await(unsigned id, unsigned count) {
    while (calls[0][id] < count) doze();
}

static void sleep_us(unsigned time) {
    unsigned before = calls[0][VIRTUAL_TIMER];
    WRITE("cntv_tval_el0", READ("cntfrq_el0") * time / 1000000);
    WRITE("cntv_ctl_el0", 1);
    await(VIRTUAL_TIMER, before + 1);
}

static void timers(void) {
    enable(VIRTUAL_TIMER, 0x80);
    enable(PHYSICAL_TIMER, 0x80);
    uint64_t length = READ("cntfrq_el0") / 400, began = READ("cntvct_el0");
    sleep_us(2500);
    print("virtual timer: waited %d\n", READ("cntvct_el0") - began >= length);
    WRITE("cntp_tval_el0", length);
    WRITE("cntp_ctl_el0", 1);
    print("physical timer: control %lx\n", READ("cntp_ctl_el0"));
    await(PHYSICAL_TIMER, 1);
    print("physical timer: control %lx, waited %d\n", READ("cntp_ctl_el0"),
          READ("cntpct_el0") >= READ("cntp_cval_el0"));

    /* A timer that expires while its interrupt is disabled comes once it is enabled. */
    set(DISABLE, VIRTUAL_TIMER);
    WRITE("cntv_cval_el0", 0);
    WRITE("cntv_ctl_el0", 1);
    let_in();
    print("disabled: %u calls\n", calls[0][VIRTUAL_TIMER]);
    set(ENABLE, VIRTUAL_TIMER);
    await(VIRTUAL_TIMER, 2);
}

/* More than there are list registers. */
static void priorities(void) {
    for (unsigned n = 0; n < 12; n++) {
        enable(SPARE + n, (n * 7 % 12 + 1) << 4);
        set(PEND, SPARE + n);
    }
    set(UNPEND, SPARE + 1);
    set(DISABLE, SPARE + 2);
    counts[0] = 0;
    while (counts[0] < 10) doze();
    sleep_us(100);
    for (unsigned n = 0; n < counts[0]; n++) print("%u ", taken[0][n]);
    print("left pending %d\n", has(PEND, SPARE + 2));

    enable(SPARE + 20, 0x40);
    set(PEND, SPARE + 20);
    await(SPARE + 20, 2);
    REGISTER(GICD + 0xC00 + SPARE / 16 * 4) = 0x80000008;
    print("priority %x, configuration %x\n", BYTE(GICD + 0x400 + SPARE + 3),
          REGISTER(GICD + 0xC00 + SPARE / 16 * 4));

    enable(CONSOLE, 0x40);
    REGISTER(UART + 0x38) = 1 << 5;
    await(CONSOLE, 3);
    sleep_us(100);
    print("a high line came %u times\n", calls[0][CONSOLE]);
}

static void second_cpu(unsigned argument) {
    start_gic();
    enable(PING, 0x40);
    second_argument = argument + READ("tpidr_el1");
    send(PONG, 0);
    while (!should_stop) doze();
    should_stop = 0;
    psci(CPU_OFF, 0, 0, 0);
}

static void cpus(void) {
    enable(PONG, 0x40);
    print("no such CPU: %d\n", psci(CPU_ON, 7, (uintptr_t)_start, 0));
    for (unsigned life = 1, pongs = 0; life <= 2; life++) {
        print("state %d\n", psci(AFFINITY_INFO, 1, 0, 0));
        print("started %d\n", psci(CPU_ON, 1, (uintptr_t)_start, 40 + life));
        await(PONG, ++pongs);
        print("argument %u, state %d, again %d\n", second_argument, psci(AFFINITY_INFO, 1, 0, 0),
              psci(CPU_ON, 1, (uintptr_t)_start, 0));
        for (int round = 0; round < 5; round++) {
            send(PING, 1);
            await(PONG, ++pongs);
        }
        route(SPARE, 1);
        set(PEND, SPARE);
        await(PONG, ++pongs);
        should_stop = 1;
        send(PING, 1);
        while (psci(AFFINITY_INFO, 1, 0, 0) != 1) sleep_us(500);
        sleep_us(100);
        pongs = calls[0][PONG];
        print("shared interrupts on the second CPU: %u\n", calls[1][SPARE]);
    }
}

void start(uint64_t argument) {
    if (cpu() != 0) second_cpu(argument);
    print("device tree %x, level %lx, masks %lx\n", REGISTER(argument), READ("CurrentEL"), READ("daif"));
    print("UART %x %x, flags %x\n", REGISTER(UART + 0xFE0), BYTE(UART + 0xFFC), REGISTER(UART + 0x18));
    print("PSCI %x, features %d %d, unknown %d\n", psci(0x84000000, 0, 0, 0),
          psci(0x8400000A, CPU_ON, 0, 0), psci(0x8400000A, 0x840000FF, 0, 0), psci(0x840000FF, 0, 0, 0));
    print("flash %x, transport %x %x\n", REGISTER(0x04000000), REGISTER(0x0A003E00), REGISTER(0x0A003E08));
    WRITE("mdscr_el1", 0);
    WRITE("oslar_el1", 0);
    WRITE("dbgbcr0_el1", 0);
    WRITE("pmuserenr_el0", 0);
    for (uint64_t set = 0; set < 4; set++) __asm__ volatile("dc cisw, %0" : : "r"(set << 6));
    print("debug %lx, auxiliary control %lx\n", READ("mdscr_el1"), READ("actlr_el1"));

    int64_t narrow, wide;
    enable(SPARE + 30, 0xF0);
    __asm__ volatile("ldrsb %w0, [%2]\n ldrsb %1, [%2]\n strb wzr, [%2]"
                     : "=&r"(narrow), "=&r"(wide) : "r"((uintptr_t)GICD + 0x400 + SPARE + 30));
    print("signed loads %lx %lx, then %x\n", narrow, wide, BYTE(GICD + 0x400 + SPARE + 30));

    start_gic();
    timers();
    priorities();
    cpus();
    print("done\n");
    psci(SYSTEM_OFF, 0, 0, 0);
}
