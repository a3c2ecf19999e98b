/* Watches the camera, and takes commands from the ground over a UART. */
#include <ARINC653.h>

#include "supervisor.h"

int main(void)
{
    RETURN_CODE_TYPE code;
    start_watchdog();
    start_commands();
    SET_PARTITION_MODE(NORMAL, &code);
}
