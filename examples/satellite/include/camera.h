/* What the camera and its supervisor agree on. */
#ifndef CAMERA_H
#define CAMERA_H

#include <ARINC653P2.h>
#include <assert.h>
#include <stdint.h>

#define QUEUED_ORDERS 4
#define LOG_ENTRIES 16
#define LOG_ENTRY_SIZE 64

enum verb { ORDER_DIM, ORDER_HANG };

struct order {
    uint32_t verb;
    uint32_t amount;
};

/* The log lives in the region of the same name, so it outlasts the camera's restarts. */
static inline LOGBOOK_ID_TYPE open_camera_log(void)
{
    RETURN_CODE_TYPE code;
    LOGBOOK_ID_TYPE log;
    char name[] = "camera_log";
    CREATE_LOGBOOK(name, LOG_ENTRY_SIZE, LOG_ENTRIES, 1, &log, &code);
    assert(code == NO_ERROR);
    return log;
}

#endif
