/* Prints numbered lines of many lengths. `flood` prints them all at once. Any other leaves as many
 * microseconds between two as its identifier says, and never gives the processor up meanwhile. */
#include "bare.h"

enum { DIGITS = 5, LONGEST = 100 };

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    char line[DIGITS + LONGEST];
    bool floods = is_named("flood");
    memset(line, INFO->name[0], sizeof line);
    for (int number = 0; number < (floods ? 3000 : 200); number++) {
        /* `say` would be slower than the console. */
        for (int at = DIGITS, rest = number; at-- > 0; rest /= 10) line[at] = '0' + rest % 10;
        repeat(PRINT, line, DIGITS + number % LONGEST);
        if (floods) continue;
        for (uint64_t next = now() + INFO->identifier * 1000; now() < next;) {
            for (volatile int turn = 0; turn < 1000; turn++) {}
        }
    }
    say("finished");
}
