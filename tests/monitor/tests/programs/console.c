/* Prints far more than a console buffer holds, as fast as it can, and then a prompt. */
#include "virt.h"

static void handle(unsigned id) {}

void start(uint64_t argument) {
    for (int line = 0; line < 300; line++) print("%0*d\r\n", 1 + line % 90, line);
    print("\33[1;32mcolour\33[0m, mistakf\be\n\n");
    for (int character = 0; character < 400; character++) print("\u20ac");
    print("\nprompt> ");
    for (;;) __asm__ volatile("wfi");
}
