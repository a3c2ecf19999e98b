#ifndef SUPERVISOR_H
#define SUPERVISOR_H

#include <stdbool.h>
#include <stddef.h>

/* watchdog.c */
void start_watchdog(void);
/* Entry 0 is the newest. Returns false past the oldest. */
bool read_camera_log(unsigned entry, char *text, size_t size);

/* commands.c */
void start_commands(void);

#endif
