/* Restarts the camera when its heartbeat stops, and then reports what it last logged. */
#include <bulkhead.h>
#include <camera.h>
#include <periodic.h>
#include <picture.h>

#include "supervisor.h"

/* A camera that is starting takes two periods to send its first heartbeat. */
#define MOST_SILENT_PERIODS 3
#define REPORTED_ENTRIES 3

static SAMPLING_PORT_ID_TYPE heartbeat;
static LOGBOOK_ID_TYPE logbook;

bool read_camera_log(unsigned entry, char *text, size_t size)
{
    RETURN_CODE_TYPE code;
    MESSAGE_SIZE_TYPE length;
    WRITE_STATUS_TYPE status;
    char bytes[LOG_ENTRY_SIZE];
    READ_LOGBOOK(logbook, entry, (MESSAGE_ADDR_TYPE)bytes, &length, &status, &code);
    if (code == NO_ERROR)
        snprintf(text, size, "%.*s", status == COMPLETE ? (int)length : 0, bytes);
    return code == NO_ERROR;
}

static bool has_heartbeat(void)
{
    RETURN_CODE_TYPE code;
    MESSAGE_SIZE_TYPE length;
    VALIDITY_TYPE validity;
    struct header header;
    READ_SAMPLING_MESSAGE(heartbeat, (MESSAGE_ADDR_TYPE)&header, &length, &validity, &code);
    return code == NO_ERROR && validity == VALID;
}

static void report_log(void)
{
    char text[LOG_ENTRY_SIZE + 1];
    printf("the camera is back; its log ends:\n");
    for (int entry = REPORTED_ENTRIES - 1; entry >= 0; entry--)
        if (read_camera_log(entry, text, sizeof text))
            printf("  %s\n", text);
}

static void watch(void)
{
    unsigned silent_periods = 0;
    bool is_restarting = false;
    for (RETURN_CODE_TYPE code;; PERIODIC_WAIT(&code)) {
        if (has_heartbeat()) {
            if (is_restarting)
                report_log();
            silent_periods = 0;
            is_restarting = false;
        } else if (++silent_periods > MOST_SILENT_PERIODS) {
            printf("the camera is silent, so it is being restarted\n");
            bulkhead_set_mode_of("camera", COLD_START);
            silent_periods = 0;
            is_restarting = true;
        }
    }
}

void start_watchdog(void)
{
    RETURN_CODE_TYPE code;
    SYSTEM_TIME_TYPE period = partition_period();
    CREATE_SAMPLING_PORT("heartbeat", sizeof(struct header), DESTINATION, period, &heartbeat, &code);
    assert(code == NO_ERROR);
    logbook = open_camera_log();
    start_periodic("watch", watch, period);
}
