/* What the three programs share: their messages, and how each starts. */
#include <ARINC653.h>
#include <stdint.h>
#include <stdio.h>

#define TEXT_SIZE 16
#define QUEUE_LENGTH 4

typedef struct {
    uint32_t number;
    uint8_t bytes[TEXT_SIZE];
} Packet;

static inline QUEUING_PORT_ID_TYPE open_queue(char *name, MESSAGE_SIZE_TYPE size,
                                              PORT_DIRECTION_TYPE direction)
{
    QUEUING_PORT_ID_TYPE port;
    RETURN_CODE_TYPE code;
    CREATE_QUEUING_PORT(name, size, QUEUE_LENGTH, direction, FIFO, &port, &code);
    if (code != NO_ERROR)
        printf("cannot create the port %s: code %d\n", name, (int)code);
    return port;
}

/* Waits for a message. INVALID_CONFIG comes with one too, and says that older ones were lost. */
static inline int receive(QUEUING_PORT_ID_TYPE port, void *message)
{
    MESSAGE_SIZE_TYPE length;
    RETURN_CODE_TYPE code;
    RECEIVE_QUEUING_MESSAGE(port, INFINITE_TIME_VALUE, message, &length, &code);
    return code == NO_ERROR || code == INVALID_CONFIG;
}

/* Makes `work` the partition's one process. */
static inline void run(void (*work)(void), SYSTEM_TIME_TYPE period)
{
    PROCESS_ATTRIBUTE_TYPE attributes = {
        .NAME = "work",
        .ENTRY_POINT = work,
        .PERIOD = period,
        .TIME_CAPACITY = INFINITE_TIME_VALUE,
        .DEADLINE = SOFT,
        .BASE_PRIORITY = 1,
        .STACK_SIZE = 32 * 1024,
    };
    PROCESS_ID_TYPE process;
    RETURN_CODE_TYPE code;
    CREATE_PROCESS(&attributes, &process, &code);
    if (code == NO_ERROR)
        START(process, &code);
    if (code == NO_ERROR)
        SET_PARTITION_MODE(NORMAL, &code);
    printf("cannot start: code %d\n", (int)code);
}
