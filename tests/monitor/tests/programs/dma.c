/* Finds QEMU's `edu` device in slot 1, has it copy within the guest's RAM, and then aims it past that. */
#include "virt.h"

enum { CONFIGURATION = 0x3F000000 + (1 << 15), INTERRUPT = 36, OWN_BUFFER = 0x40000 };
enum { RUN = 1, TO_MEMORY = 2, THEN_INTERRUPT = 4 };

static uintptr_t edu;
static volatile int interrupts;
static char from[] = "through the device", to[sizeof from];

static void handle(unsigned id) {
    REGISTER(edu + 0x64) = REGISTER(edu + 0x24);
    interrupts++;
}

static void transfer(uint64_t source, uint64_t destination, int flags) {
    volatile uint64_t *registers = (volatile uint64_t *)(edu + 0x80);
    int before = interrupts;
    __asm__ volatile("dsb sy" : : : "memory");
    registers[0] = source, registers[1] = destination, registers[2] = sizeof from;
    registers[3] = RUN | THEN_INTERRUPT | flags;
    while (interrupts == before) doze();
}

void start(uint64_t argument) {
    start_gic();
    enable(INTERRUPT, 0x80);
    edu = REGISTER(CONFIGURATION + 0x10);
    REGISTER(CONFIGURATION + 0x10) = ~0u;
    print("id %x, size %x, next slot %x\n", REGISTER(CONFIGURATION), -REGISTER(CONFIGURATION + 0x10),
          REGISTER(CONFIGURATION + (1 << 15)));
    REGISTER(CONFIGURATION + 0x10) = edu;
    *(volatile uint16_t *)(CONFIGURATION + 4) = 6;
    transfer((uintptr_t)from, OWN_BUFFER, 0);
    transfer(OWN_BUFFER, (uintptr_t)to, TO_MEMORY);
    print("%s\n", to);
    transfer(OWN_BUFFER, 0x40200000, TO_MEMORY);
    for (;;) doze();
}
