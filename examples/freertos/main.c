/* Two FreeRTOS tasks. One takes samples from a channel, and one reports every 100 ticks. */
#include <FreeRTOS.h>
#include <queue.h>
#include <stdio.h>
#include <task.h>

#include "bulkhead_guest.h"

static QueueHandle_t newest;

static void sample(void *unused)
{
    bulkhead_guest_port port;
    configASSERT(bulkhead_guest_find_port("count", &port) == BULKHEAD_NO_ERROR);
    for (;; vTaskDelay(5)) {
        uint32_t count;
        size_t length;
        if (bulkhead_guest_receive(&port, &count, sizeof count, &length, NULL) == BULKHEAD_NO_ERROR)
            xQueueOverwrite(newest, &count);
    }
}

static void report(void *unused)
{
    bulkhead_guest_port port;
    configASSERT(bulkhead_guest_find_port("reports", &port) == BULKHEAD_NO_ERROR);
    for (TickType_t tick = 0;;) {
        xTaskDelayUntil(&tick, 100);
        uint32_t count = 0;
        xQueuePeek(newest, &count, 0);
        char text[64];
        int length = snprintf(text, sizeof text, "tick %d at %d ms, count %d", (int)tick,
                              (int)(bulkhead_guest_get_time() / 1000000), (int)count);
        print("%s\n", text);
        bulkhead_guest_send(&port, text, length);
    }
}

int main(void)
{
    newest = xQueueCreate(1, sizeof(uint32_t));
    xTaskCreate(sample, "sample", configMINIMAL_STACK_SIZE, NULL, 2, NULL);
    xTaskCreate(report, "report", configMINIMAL_STACK_SIZE, NULL, 1, NULL);
    vTaskStartScheduler();
}
