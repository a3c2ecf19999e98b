/* Prints numbered lines of many lengths. `flood` prints them all at once. Any other leaves as many
 * microseconds between two as its identifier says, and never gives the processor up meanwhile. */
#include "bare.h"

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    char letters[101] = "";
    bool floods = is_named("flood");
    memset(letters, INFO->name[0], 100);
    for (int number = 0; number < (floods ? 3000 : 200); number++) {
        say("%d %.*s.", number, number % 100, letters);
        for (uint64_t next = now() + INFO->identifier * 1000; !floods && now() < next;) {
            for (volatile int turn = 0; turn < 1000; turn++) {}
        }
    }
    say("finished");
}
