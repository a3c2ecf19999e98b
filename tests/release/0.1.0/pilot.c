/* Lives three times. Nothing that it prints depends on how fast the kernel or the SDK is. */
#include <bulkhead.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FRAME 4000000

int count_c_api(void);

static SAMPLING_PORT_ID_TYPE height;
static QUEUING_PORT_ID_TYPE events, orders;
static SEMAPHORE_ID_TYPE go;
static int lives;

static void helper(void)
{
    RETURN_CODE_TYPE code;
    PROCESSOR_CORE_ID_TYPE core;
    WAIT_SEMAPHORE(go, INFINITE_TIME_VALUE, &code);
    GET_MY_PROCESSOR_CORE_ID(&core, &code);
    printf("helper on virtual CPU %d\n", core);
}

static void busy(void)
{
    for (;;)
        __asm__ volatile("yield");
}

static void exchange_messages(void)
{
    RETURN_CODE_TYPE code;
    WRITE_SAMPLING_MESSAGE(height, "900 m", 5, &code);
    for (const char *event = "abc"; *event; event++)
        SEND_QUEUING_MESSAGE(events, event, 1, 0, &code);

    char order[17] = "";
    MESSAGE_SIZE_TYPE length;
    RECEIVE_QUEUING_MESSAGE(orders, INFINITE_TIME_VALUE, order, &length, &code);
    printf("order %s, %d bytes: %d\n", order, length, code);
}

static void leader(void)
{
    RETURN_CODE_TYPE code;
    SIGNAL_SEMAPHORE(go, &code);
    exchange_messages();

    bulkhead_device gpio;
    code = bulkhead_find_device("gpio", &gpio);
    printf("gpio: %d, interrupt: %d\n", code, bulkhead_wait_for_interrupt(&gpio, 0, 100000));

    SCHEDULE_ID_TYPE landing;
    SCHEDULE_STATUS_TYPE status;
    GET_MODULE_SCHEDULE_ID("landing", &landing, &code);
    SET_MODULE_SCHEDULE(landing, &code);
    for (int turn = 0; turn < 2; turn++) {
        GET_MODULE_SCHEDULE_STATUS(&status, &code);
        printf("schedule %d, then %d, since frame %lld\n", status.CURRENT_SCHEDULE,
               status.NEXT_SCHEDULE, status.TIME_OF_LAST_SCHEDULE_SWITCH / FRAME);
        bulkhead_wait_for_next_window();
    }
    static int *volatile nowhere;
    *nowhere = 1;
}

static void handler(void)
{
    RETURN_CODE_TYPE code;
    ERROR_STATUS_TYPE error;
    GET_ERROR_STATUS(&error, &code);
    printf("error %d in process %d\n", error.ERROR_CODE, error.FAILED_PROCESS_ID);
    SET_PARTITION_MODE(WARM_START, &code);
}

static void start(const char *name, void (*entry)(void), int priority, int core)
{
    PROCESS_ATTRIBUTE_TYPE attributes = { INFINITE_TIME_VALUE, INFINITE_TIME_VALUE, entry, 16384,
                                          priority, SOFT };
    PROCESS_ID_TYPE id;
    RETURN_CODE_TYPE code;
    strcpy(attributes.NAME, name);
    CREATE_PROCESS(&attributes, &id, &code);
    INITIALIZE_PROCESS_CORE_AFFINITY(id, core, &code);
    START(id, &code);
}

int main(void)
{
    RETURN_CODE_TYPE code;
    PARTITION_STATUS_TYPE status;
    GET_PARTITION_STATUS(&status, &code);
    printf("life %d of partition %d: mode %d, condition %d, %u cores, period %lld\n", ++lives,
           status.IDENTIFIER, status.OPERATING_MODE, status.START_CONDITION,
           status.NUM_ASSIGNED_CORES, status.PERIOD);
    if (status.START_CONDITION == PARTITION_RESTART)
        RAISE_APPLICATION_ERROR(APPLICATION_ERROR, "", 0, &code);
    if (status.START_CONDITION != NORMAL_START)
        return 0;

    unsigned long cycles;
    __asm__ volatile("mrs %0, pmccntr_el0" : "=r"(cycles));
    char *text = malloc(32);
    snprintf(text, 32, "%.2f", count_c_api() / 8.0);
    puts(text);

    CREATE_SAMPLING_PORT("height", 16, SOURCE, FRAME, &height, &code);
    CREATE_QUEUING_PORT("events", 1024, 2, SOURCE, FIFO, &events, &code);
    CREATE_QUEUING_PORT("orders", 16, 1, DESTINATION, FIFO, &orders, &code);
    CREATE_SEMAPHORE("go", 0, 1, FIFO, &go, &code);
    CREATE_ERROR_HANDLER(handler, 16384, &code);
    start("leader", leader, 9, 0);
    start("busy", busy, 1, 0);
    start("helper", helper, 5, 1);
    SET_PARTITION_MODE(NORMAL, &code);
}
