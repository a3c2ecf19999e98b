/* Prints each alarm that the driver reports. */
#include <assert.h>
#include <bulkhead.h>
#include <stdint.h>
#include <stdio.h>

int main(void)
{
    QUEUING_PORT_ID_TYPE port;
    RETURN_CODE_TYPE code;
    CREATE_QUEUING_PORT("alarms", sizeof(uint32_t), 8, DESTINATION, FIFO, &port, &code);
    assert(code == NO_ERROR);

    for (;;) {
        uint32_t passed;
        MESSAGE_SIZE_TYPE length;
        RECEIVE_QUEUING_MESSAGE(port, 0, (MESSAGE_ADDR_TYPE)&passed, &length, &code);
        if (length == sizeof passed)
            printf("alarm after %lu s\n", (unsigned long)passed);
        else
            bulkhead_wait_for_next_window();
    }
}
