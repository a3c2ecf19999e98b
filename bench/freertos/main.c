/* The semaphore round trip of ../runtime/scenes.c, on FreeRTOS: first with 2 tasks, then with 128. */
#include <FreeRTOS.h>
#include <semphr.h>
#include <stdio.h>
#include <task.h>

enum { ROUNDS = 128, TASKS = 128, URGENT = configMAX_PRIORITIES - 1 };

static SemaphoreHandle_t baton, never;
static volatile int heard;

static uint64_t cycles(void) {
    uint64_t count;
    __asm__ volatile("isb\n mrs %0, pmccntr_el0" : "=r"(count) : : "memory");
    return count;
}

static void await_baton(void *unused) {
    for (;;) heard += xSemaphoreTake(baton, portMAX_DELAY) == pdTRUE;
}

static void idle(void *unused) {
    for (;;) xSemaphoreTake(never, 3600000);
}

static void start(TaskFunction_t entry, int priority) {
    xTaskCreate(entry, "", configMINIMAL_STACK_SIZE, NULL, priority, NULL);
}

static __attribute__((noinline)) void measure(void) {
    heard = 0;
    uint64_t began = cycles();
    for (int round = 0; round < ROUNDS; round++) xSemaphoreGive(baton);
    uint64_t spent = cycles() - began;
    char line[80];
    snprintf(line, sizeof line, "[freertos, %d] round trip: %d cycles (once)\n",
             (int)uxTaskGetNumberOfTasks() - 1, (int)(spent / ROUNDS));
    for (char *next = line; *next && heard == ROUNDS; next++) *(volatile char *)0x09000000 = *next;
}

static void pass_baton(void *unused) {
    measure();
    for (int task = 2; task < TASKS; task++) start(idle, 2 + task % (URGENT - 2));
    measure();
    /* PSCI's SYSTEM_OFF. */
    __asm__ volatile("mov x0, #0x84000000\n add x0, x0, #8\n hvc #0" : : : "x0");
}

/* The port's assembly refers to this, and no interrupt is ever enabled. */
__attribute__((used)) void vApplicationIRQHandler(uint32_t acknowledged) {}

int main(void) {
    baton = xSemaphoreCreateBinary();
    never = xSemaphoreCreateBinary();
    start(pass_baton, 1);
    start(await_baton, URGENT);
    vTaskStartScheduler();
}
