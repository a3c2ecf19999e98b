/* Works through three windows, and then makes two calls that only damaged tables can turn against the
 * kernel. */
#include "bare.h"

void run(uint64_t vcpu, uint64_t mode, uint64_t condition) {
    for (int window = 0; window < 3; window++) await_next_window();
    say("last words");
    call(ENABLE_INTERRUPT, 0);
    call(WRITE_SAMPLING_MESSAGE, WRITER, INFO->name, 8);
    say("survived");
}
