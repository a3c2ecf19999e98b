/* A native partition that tells FreeRTOS how many windows it has had, and prints what comes back. */
#include <assert.h>
#include <bulkhead.h>
#include <stdint.h>
#include <stdio.h>

int main(void)
{
    SAMPLING_PORT_ID_TYPE count_port;
    QUEUING_PORT_ID_TYPE reports;
    RETURN_CODE_TYPE code;
    CREATE_SAMPLING_PORT("count", sizeof(uint32_t), SOURCE, 1000000000, &count_port, &code);
    assert(code == NO_ERROR);
    CREATE_QUEUING_PORT("reports", 64, 4, DESTINATION, FIFO, &reports, &code);
    assert(code == NO_ERROR);
    for (uint32_t count = 1;; count++, bulkhead_wait_for_next_window()) {
        WRITE_SAMPLING_MESSAGE(count_port, (MESSAGE_ADDR_TYPE)&count, sizeof count, &code);
        char text[64];
        MESSAGE_SIZE_TYPE length;
        RECEIVE_QUEUING_MESSAGE(reports, 0, (MESSAGE_ADDR_TYPE)text, &length, &code);
        if (code == NO_ERROR)
            printf("heard: %.*s\n", (int)length, text);
    }
}
