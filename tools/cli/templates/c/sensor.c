/* Writes a rising count to the port "reading", once in each period. */
#include <ARINC653.h>
#include <stdint.h>
#include <stdio.h>

static SAMPLING_PORT_ID_TYPE port;

static void measure(void)
{
    RETURN_CODE_TYPE code;
    for (uint32_t reading = 1;; reading++) {
        WRITE_SAMPLING_MESSAGE(port, (MESSAGE_ADDR_TYPE)&reading, sizeof reading, &code);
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
    CREATE_SAMPLING_PORT("reading", sizeof(uint32_t), SOURCE, status.PERIOD, &port, &code);
    check("CREATE_SAMPLING_PORT", code);

    PROCESS_ID_TYPE process;
    PROCESS_ATTRIBUTE_TYPE attributes = {
        .NAME = "measure",
        .ENTRY_POINT = measure,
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

    printf("started; measuring every %ldms\n", (long)(status.PERIOD / 1000000));
    SET_PARTITION_MODE(NORMAL, &code);
    return 0;
}
