/* FreeRTOS at its fastest on QEMU's virt, short of giving up the floating-point registers, which
 * Bulkhead keeps for every process too. It has no assertions, stack checks or tick. */
#ifndef __ASSEMBLER__
/* The port calls memset without declaring it, which GCC 14 refuses. */
#include <string.h>
#endif

#define configUSE_PREEMPTION 1
#define configUSE_TIME_SLICING 0
#define configUSE_PORT_OPTIMISED_TASK_SELECTION 1
#define configMAX_PRIORITIES 32
#define configUSE_TASK_FPU_SUPPORT 2
#define configUSE_IDLE_HOOK 0
#define configUSE_TICK_HOOK 0
#define configTICK_RATE_HZ 1000
#define configTICK_TYPE_WIDTH_IN_BITS TICK_TYPE_WIDTH_64_BITS
#define configMINIMAL_STACK_SIZE 1024
#define configTOTAL_HEAP_SIZE (2 << 20)
#define INCLUDE_vTaskSuspend 1

#define configINTERRUPT_CONTROLLER_BASE_ADDRESS 0x08000000UL
#define configINTERRUPT_CONTROLLER_CPU_INTERFACE_OFFSET 0x10000UL
#define configUNIQUE_INTERRUPT_PRIORITIES 32
#define configMAX_API_CALL_INTERRUPT_PRIORITY 18
#define configSETUP_TICK_INTERRUPT()
