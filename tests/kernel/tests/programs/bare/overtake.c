/* `writer` goes round its channel as fast as it can. `reader` reads the longest message without pause,
 * and counts the times that the kernel gave up instead of trying again. */
#include "bare.h"

static uint64_t message[MAX_MESSAGE_SIZE / 8];

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    while (is_named("writer")) call(WRITE_SAMPLING_MESSAGE, 0, message, sizeof message);
    for (int overtaken = 1;; overtaken++) {
        while (call(READ_SAMPLING_MESSAGE, 0, message, sizeof message).code != AGAIN) {}
        if (overtaken == 10) say("overtaken");
    }
}
