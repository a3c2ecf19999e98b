/* Start-up for a partition in C or C++. */
#ifndef PERIODIC_H
#define PERIODIC_H

#include <ARINC653.h>
#include <assert.h>
#include <stdio.h>
#include <string.h>

static inline SYSTEM_TIME_TYPE partition_period(void)
{
    RETURN_CODE_TYPE code;
    PARTITION_STATUS_TYPE status;
    GET_PARTITION_STATUS(&status, &code);
    return status.PERIOD;
}

static inline void start_process(const char *name, void (*entry)(void), SYSTEM_TIME_TYPE period,
                                 SYSTEM_TIME_TYPE capacity)
{
    RETURN_CODE_TYPE code;
    PROCESS_ID_TYPE process;
    PROCESS_ATTRIBUTE_TYPE attributes;
    memset(&attributes, 0, sizeof attributes);
    snprintf(attributes.NAME, sizeof attributes.NAME, "%s", name);
    attributes.ENTRY_POINT = (SYSTEM_ADDRESS_TYPE)entry;
    attributes.PERIOD = period;
    attributes.TIME_CAPACITY = capacity;
    attributes.BASE_PRIORITY = 1;
    attributes.STACK_SIZE = 16 * 1024;
    CREATE_PROCESS(&attributes, &process, &code);
    assert(code == NO_ERROR);
    START(process, &code);
    assert(code == NO_ERROR);
}

/* Starts a process that is released once in each of the partition's periods. */
static inline void start_periodic(const char *name, void (*entry)(void), SYSTEM_TIME_TYPE capacity)
{
    start_process(name, entry, partition_period(), capacity);
}

#endif
