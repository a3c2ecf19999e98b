/* A neighbour that never stops computing, through its registers, its memory and its channels.
 * witness.rs does the same sums on the host. */
#include "bare.h"

enum { WORDS = 1024, ROUNDS_A_LINE = 8 };

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    uint64_t *memory = (uint64_t *)INFO->heap_end - WORDS, state = 1;
    double level = 0;
    for (uint64_t line = 1;; line++) {
        for (int round = 0; round < ROUNDS_A_LINE; round++) {
            uint64_t sent = state, sampled = 0, queued = 0;
            call(WRITE_SAMPLING_MESSAGE, WRITER, &sent, 8);
            call(SEND_QUEUING_MESSAGE, SENDER, &sent, 8);
            for (int word = 0; word < WORDS; word++) {
                memory[word] = memory[word] * 31 + random_after(&state);
                level = level * 0.999 + (double)(memory[word] >> 40) / 3;
            }
            call(READ_SAMPLING_MESSAGE, READER, &sampled, 8);
            call(RECEIVE_QUEUING_MESSAGE, RECEIVER, &queued, 8);
            state += sampled + 3 * queued + (uint64_t)(level * 0x1p30);
        }
        say("line %lu is %lu", line, state);
    }
}
