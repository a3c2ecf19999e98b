/* Takes two alarms from its own real-time clock, and then echoes a line of its console in capitals. */
#include "virt.h"

enum { RTC = 0x09010000, ALARM = 34, CONSOLE = 33 };

static volatile int alarms, is_done;

static void handle(unsigned id) {
    if (id == ALARM) {
        REGISTER(RTC + 0x1C) = 1;
        alarms++;
    }
    while (id == CONSOLE && !(REGISTER(UART + 0x18) & 1 << 4)) {
        char typed = REGISTER(UART);
        REGISTER(UART) = typed >= 'a' ? typed - 32 : typed;
        is_done |= typed == '\n';
    }
}

void start(uint64_t argument) {
    start_gic();
#ifdef HAS_CLOCK
    enable(ALARM, 0x80);
    REGISTER(RTC + 0x10) = 1;
    for (int wanted = 1; wanted <= 2; wanted++) {
        REGISTER(RTC + 4) = REGISTER(RTC) + 1;
        while (alarms < wanted) doze();
        print("alarm %d\n", alarms);
    }
#endif
    print("ready\n");
    enable(CONSOLE, 0x80);
    REGISTER(UART + 0x38) = 1 << 4;
    while (!is_done) doze();
    psci(SYSTEM_OFF, 0, 0, 0);
}
