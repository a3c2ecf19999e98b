/* In each life it takes one number from a queue, puts the next one in, leaks memory and faults. */
#include <bulkhead.h>
#include <stdio.h>
#include <stdlib.h>

static void *volatile leaked;

int main(void) {
    RETURN_CODE_TYPE code;
    PARTITION_STATUS_TYPE status;
    QUEUING_PORT_ID_TYPE out, in;
    MESSAGE_SIZE_TYPE length;
    int life = 0;
    size_t free_memory = bulkhead_free_memory();
    GET_PARTITION_STATUS(&status, &code);
    CREATE_QUEUING_PORT("out", sizeof life, 16, SOURCE, FIFO, &out, &code);
    CREATE_QUEUING_PORT("in", sizeof life, 16, DESTINATION, FIFO, &in, &code);
    RECEIVE_QUEUING_MESSAGE(in, 0, &life, &length, &code);
    printf("life %d, condition %d, %zu bytes free\n", life, status.START_CONDITION, free_memory);
    if (life++ == 1000) return printf("finished\n") < 0;
    SEND_QUEUING_MESSAGE(out, &life, sizeof life, 0, &code);
    leaked = malloc(1000);
    __builtin_trap();
}
