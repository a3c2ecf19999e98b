/* Says whenever its secret, its own memory or the driver's buffer changes. */
#include "edu.h"

static char own[16] = "own";

int main(void)
{
    char *secret = find_region("secret"), *buffer = find_region("buffer");
    char last[64] = "", line[64];
    strcpy(secret, "secret");
    for (;;) {
        __asm__ volatile("" ::"r"(own) : "memory");
        snprintf(line, sizeof line, "%.8s %.8s %d", secret, own, strcmp(buffer, "untouched") == 0);
        if (strcmp(line, last) != 0)
            puts(strcpy(last, line));
        bulkhead_wait_for_next_window();
    }
}
