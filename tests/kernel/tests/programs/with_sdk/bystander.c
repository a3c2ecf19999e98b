/* Says when each of its windows starts, and when a fixed amount of work in it ends. */
#include <bulkhead.h>
#include <stdio.h>

int main(void)
{
    bulkhead_device device;
    printf("%d %d\n", bulkhead_find_device("rtc", &device), bulkhead_find_device("aux", &device));
    for (;;) {
        SYSTEM_TIME_TYPE start, end;
        RETURN_CODE_TYPE code;
        bulkhead_wait_for_next_window();
        GET_TIME(&start, &code);
        for (volatile int turn = 0; turn < 20000; turn++) {}
        GET_TIME(&end, &code);
        printf("%ld %ld\n", (long)start, (long)end);
    }
}
