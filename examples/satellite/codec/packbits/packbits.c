#include "packbits.h"

#include <string.h>

#define LONGEST 128
/* A shorter run saves nothing in the middle of literal bytes. */
#define SHORTEST_RUN 3

static size_t run_at(const uint8_t *bytes, size_t left)
{
    size_t run = 1;
    while (run < left && run < LONGEST && bytes[run] == bytes[0])
        run++;
    return run;
}

size_t packbits_encode(uint8_t *packed, const uint8_t *bytes, size_t length)
{
    uint8_t *out = packed;
    for (size_t taken; length > 0; bytes += taken, length -= taken) {
        taken = run_at(bytes, length);
        if (taken >= SHORTEST_RUN) {
            *out++ = (uint8_t)(257 - taken);
            *out++ = bytes[0];
            continue;
        }
        while (taken < length && taken < LONGEST && run_at(bytes + taken, length - taken) < SHORTEST_RUN)
            taken++;
        *out++ = (uint8_t)(taken - 1);
        memcpy(out, bytes, taken);
        out += taken;
    }
    return (size_t)(out - packed);
}
