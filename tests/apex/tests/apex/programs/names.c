/* Names that are padded with blanks, as Ada's and Fortran's are, and code in a section of its own. */
#include "check.h"

#define PADDED(name) ((const char *)memcpy((char[]){"                                "}, name, strlen(name)))

static __attribute__((section(".fastcode"))) void handle(void) { finish(); }

static __attribute__((section(".fastcode"))) void work_elsewhere(void)
{
    CALL(RAISE_APPLICATION_ERROR, APPLICATION_ERROR, "", 0);
}

int main(void)
{
    APEX_INTEGER id, found;
#define FINDS(service, name) (CALL(service, name, &found) == NO_ERROR && found == id)
#define FINDS_BOTH(service, name) (FINDS(service, name) && FINDS(service, PADDED(name)))
    OK(CREATE_SAMPLING_PORT, "out     ", 4, SOURCE, MS, &id);
    CHECK(FINDS_BOTH(GET_SAMPLING_PORT_ID, "out"));
    OK(CREATE_QUEUING_PORT, PADDED("send"), 8, 1, SOURCE, FIFO, &id);
    CHECK(FINDS_BOTH(GET_QUEUING_PORT_ID, "send"));
    OK(CREATE_BUFFER, PADDED("it"), 1, 1, FIFO, &id);
    CHECK(FINDS_BOTH(GET_BUFFER_ID, "it"));
    OK(CREATE_BLACKBOARD, "it", 1, &id);
    CHECK(FINDS_BOTH(GET_BLACKBOARD_ID, "it"));
    OK(CREATE_SEMAPHORE, "it ", 0, 1, FIFO, &id);
    CHECK(FINDS_BOTH(GET_SEMAPHORE_ID, "IT"));
    OK(CREATE_EVENT, "i t", &id);
    CHECK(FINDS_BOTH(GET_EVENT_ID, "i t") && !FINDS(GET_EVENT_ID, "it"));
    OK(CREATE_MUTEX, "it", LOW, FIFO, &id);
    CHECK(FINDS_BOTH(GET_MUTEX_ID, "it"));
    EXPECT(NO_ACTION, CREATE_MUTEX, PADDED("it"), LOW, FIFO, &id);
    id = 1;
    CHECK(FINDS_BOTH(GET_MODULE_SCHEDULE_ID, "only"));
    bulkhead_device device;
    EQUAL(bulkhead_find_device(PADDED("rtc"), &device), NO_ERROR);
    id = create(PADDED("it"), work_elsewhere, LOW, FOREVER, FOREVER);
    CHECK(FINDS_BOTH(GET_PROCESS_ID, "it"));

    PROCESS_STATUS_TYPE own = status_of(me());
    CHECK(own.PROCESS_STATE == RUNNING && strcmp(own.ATTRIBUTES.NAME, "main") == 0);
    OK(CREATE_ERROR_HANDLER, handle, 8192);
    MUST(START, id);
    MUST(SET_PARTITION_MODE, NORMAL);
}
