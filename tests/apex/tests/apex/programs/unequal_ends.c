/* The channel holds 8 messages of 8 bytes. Its sender's port is declared with 4 of 16. */
#include "check.h"

int main(void)
{
    QUEUING_PORT_ID_TYPE port;
    char message[16] = "unequal";
    if (GET(PARTITION_ID_TYPE, GET_MY_PARTITION_ID) == 1) {
        EXPECT(INVALID_CONFIG, CREATE_QUEUING_PORT, "port", 8, 8, SOURCE, FIFO, &port);
        OK(CREATE_QUEUING_PORT, "port", 16, 4, SOURCE, FIFO, &port);
        EXPECT(INVALID_CONFIG, SEND_QUEUING_MESSAGE, port, (void *)message, 16, 0);
        for (int count = 0; count < 8; count++)
            OK(SEND_QUEUING_MESSAGE, port, (void *)message, 8, 0);
        EQUAL(GET(QUEUING_PORT_STATUS_TYPE, GET_QUEUING_PORT_STATUS, port).MAX_NB_MESSAGE, 4);
    } else {
        OK(CREATE_QUEUING_PORT, "port", 8, 8, DESTINATION, FIFO, &port);
    }
    finish();
}
