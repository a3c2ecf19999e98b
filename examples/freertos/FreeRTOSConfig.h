#ifndef __ASSEMBLER__
/* The port calls memset without declaring it, which GCC 14 refuses. */
#include <string.h>

void start_tick(void);
void end_tick(void);
void fail(const char *file, int line);
void print(const char *format, ...) __attribute__((format(printf, 1, 2)));
#endif

#define configUSE_PREEMPTION 1
#define configMAX_PRIORITIES 8
#define configUSE_TASK_FPU_SUPPORT 2
#define configUSE_IDLE_HOOK 1
#define configUSE_TICK_HOOK 0
#define configTICK_RATE_HZ 1000
#define configTICK_TYPE_WIDTH_IN_BITS TICK_TYPE_WIDTH_64_BITS
#define configMINIMAL_STACK_SIZE 1024
#define configTOTAL_HEAP_SIZE (256 << 10)
#define INCLUDE_xTaskDelayUntil 1
#define INCLUDE_vTaskDelay 1
#define configASSERT(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__))

#define configINTERRUPT_CONTROLLER_BASE_ADDRESS 0x08000000UL
#define configINTERRUPT_CONTROLLER_CPU_INTERFACE_OFFSET 0x10000UL
#define configUNIQUE_INTERRUPT_PRIORITIES 32
#define configMAX_API_CALL_INTERRUPT_PRIORITY 18
#define configSETUP_TICK_INTERRUPT() start_tick()
#define configCLEAR_TICK_INTERRUPT() end_tick()
