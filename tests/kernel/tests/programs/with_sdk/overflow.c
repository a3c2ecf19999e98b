/* Overflows its stack: by small frames, or with one that is larger than the gap below the stack. */
#include <ARINC653.h>

static int descend(volatile int depth) { return depth < 0 ? 0 : descend(depth + 1) + depth; }

static __attribute__((noinline)) int leap(int size) {
    volatile char frame[size];
    return frame[0] = 0, frame[0];
}

int main(void) {
    RETURN_CODE_TYPE code;
    PARTITION_ID_TYPE identifier;
    GET_MY_PARTITION_ID(&identifier, &code);
    return identifier == 1 ? descend(0) : leap(identifier * 1024);
}
