/* Makes up a secret in each period, and sends it to crypto. */
#include "link.h"

static QUEUING_PORT_ID_TYPE plain;
static SAMPLING_PORT_ID_TYPE debug;
static RETURN_CODE_TYPE debug_code;

static void report(void)
{
    for (unsigned grid = 100;; grid = (grid + 37) % 1000) {
        char text[TEXT_SIZE] = {0};
        RETURN_CODE_TYPE code;
        snprintf(text, sizeof text, "meet at %03u", grid);
        printf("%s\n", text);
        SEND_QUEUING_MESSAGE(plain, (MESSAGE_ADDR_TYPE)text, sizeof text, 0, &code);
        if (debug_code == NO_ERROR)
            WRITE_SAMPLING_MESSAGE(debug, (MESSAGE_ADDR_TYPE)text, sizeof text, &code);
        PERIODIC_WAIT(&code);
    }
}

int main(void)
{
    PARTITION_STATUS_TYPE status;
    RETURN_CODE_TYPE code;
    GET_PARTITION_STATUS(&status, &code);
    plain = open_queue("plain", TEXT_SIZE, SOURCE);
    /* Without the bypass this fails, whatever the program would like. */
    CREATE_SAMPLING_PORT("debug", TEXT_SIZE, SOURCE, status.PERIOD, &debug, &debug_code);
    run(report, status.PERIOD);
}
