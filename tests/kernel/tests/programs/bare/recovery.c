/* Raises the error that its identifier names, once, and says how each of its lives began. */
#include "bare.h"

static int lives;

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    say("mode %lu, condition %lu, life %d", mode, condition, ++lives);
    if (condition != NORMAL_START) return;
    call(RAISE_ERROR, INFO->identifier % 8, 0xADD, 0xC0DE);
    say("FAILED to stop");
}
