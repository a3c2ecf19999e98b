/* Prints what the port "reading" holds, once in each period. */
#include <ARINC653.h>
#include <stdint.h>
#include <stdio.h>

/* A reading older than this many nanoseconds is stale. */
#define STALE_AFTER 200000000

static SAMPLING_PORT_ID_TYPE port;

static void show(void)
{
    for (;;) {
        uint32_t reading;
        MESSAGE_SIZE_TYPE length;
        VALIDITY_TYPE validity;
        RETURN_CODE_TYPE code;
        READ_SAMPLING_MESSAGE(port, (MESSAGE_ADDR_TYPE)&reading, &length, &validity, &code);
        if (code != NO_ERROR)
            puts("no reading yet");
        else if (validity != VALID)
            puts("the reading is stale");
        else
            printf("reading %lu\n", (unsigned long)reading);
        PERIODIC_WAIT(&code);
    }
}

static void check(const char *service, RETURN_CODE_TYPE code)
{
    if (code != NO_ERROR)
        printf("%s failed with code %d\n", service, (int)code);
}

/* Ports and processes are created here. The processes run once the mode is NORMAL. */
int main(void)
{
    RETURN_CODE_TYPE code;
    PARTITION_STATUS_TYPE status;
    GET_PARTITION_STATUS(&status, &code);

    /* The name and size are those of the channel in system.toml. */
    CREATE_SAMPLING_PORT("reading", sizeof(uint32_t), DESTINATION, STALE_AFTER, &port, &code);
    check("CREATE_SAMPLING_PORT", code);

    PROCESS_ID_TYPE process;
    PROCESS_ATTRIBUTE_TYPE attributes = {
        .NAME = "show",
        .ENTRY_POINT = show,
        .PERIOD = status.PERIOD,
        .TIME_CAPACITY = INFINITE_TIME_VALUE,
        .DEADLINE = SOFT,
        .BASE_PRIORITY = 1,
        .STACK_SIZE = 32 * 1024,
    };
    CREATE_PROCESS(&attributes, &process, &code);
    check("CREATE_PROCESS", code);
    START(process, &code);
    check("START", code);

    puts("started");
    SET_PARTITION_MODE(NORMAL, &code);
    return 0;
}
