/* Reads one command from each line that is typed, and answers on the same UART. */
#include <bulkhead.h>
#include <camera.h>
#include <periodic.h>
#include <stdarg.h>
#include <stdlib.h>

#include "supervisor.h"

#define LONGEST_LINE 96

static bulkhead_serial serial;
static QUEUING_PORT_ID_TYPE orders;

static void answer(const char *format, ...)
{
    char line[LONGEST_LINE];
    size_t sent;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    bulkhead_write_serial(&serial, line, strlen(line), &sent, INFINITE_TIME_VALUE);
    bulkhead_write_serial(&serial, "\r\n", 2, &sent, INFINITE_TIME_VALUE);
}

/* The rest of a line that is too long is dropped. */
static void read_line(char *line, size_t size)
{
    size_t length = 0, count;
    char next;
    while (bulkhead_read_serial(&serial, &next, 1, &count, INFINITE_TIME_VALUE) == NO_ERROR &&
           next != '\r' && next != '\n')
        if (length + 1 < size)
            line[length++] = next;
    line[length] = '\0';
}

static void send_order(enum verb verb, unsigned amount)
{
    RETURN_CODE_TYPE code;
    struct order order = {verb, amount};
    SEND_QUEUING_MESSAGE(orders, (MESSAGE_ADDR_TYPE)&order, sizeof order, 0, &code);
    answer(code == NO_ERROR ? "ordered" : "the camera has too many orders");
}

static void show_status(void)
{
    bulkhead_partition_state camera;
    bulkhead_get_state_of("camera", &camera);
    const char *mode = camera.mode == NORMAL ? "running" : camera.mode == IDLE ? "stopped" : "starting";
    answer("the camera is %s; restarts: %u, faults: %u", mode, camera.restarts, camera.faults);
}

static void show_log(void)
{
    char text[LOG_ENTRY_SIZE + 1];
    for (int entry = LOG_ENTRIES - 1; entry >= 0; entry--)
        if (read_camera_log(entry, text, sizeof text))
            answer("log: %s", text);
}

static void obey(const char *command, unsigned number)
{
    RETURN_CODE_TYPE code;
    if (!strcmp(command, "status"))
        show_status();
    else if (!strcmp(command, "log"))
        show_log();
    else if (!strcmp(command, "dim"))
        send_order(ORDER_DIM, number);
    else if (!strcmp(command, "hang"))
        send_order(ORDER_HANG, 0);
    else if (!strcmp(command, "wait"))
        TIMED_WAIT(number * partition_period(), &code);
    else if (!strcmp(command, "quit"))
        exit(0);
    else
        answer("the commands are status, log, dim AMOUNT, hang, wait FRAMES and quit");
}

static void listen(void)
{
    for (;;) {
        char line[LONGEST_LINE], command[16];
        unsigned number = 0;
        read_line(line, sizeof line);
        if (sscanf(line, "%15s %u", command, &number) >= 1)
            obey(command, number);
    }
}

void start_commands(void)
{
    RETURN_CODE_TYPE code = bulkhead_open_serial("uart1", &serial);
    if (code != NO_ERROR)
        code = bulkhead_open_serial("aux", &serial);
    assert(code == NO_ERROR);
    CREATE_QUEUING_PORT("orders", sizeof(struct order), QUEUED_ORDERS, SOURCE, FIFO, &orders, &code);
    assert(code == NO_ERROR);
    start_process("listen", listen, INFINITE_TIME_VALUE, INFINITE_TIME_VALUE);
}
