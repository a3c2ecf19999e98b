/* Board support for QEMU's virt: the console, the GIC and a tick from the virtual timer. */
#include <FreeRTOS.h>
#include <stdarg.h>
#include <stdio.h>

#include "bulkhead_guest.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define READ(name) ({ uint64_t value; __asm__ volatile("mrs %0, " name : "=r"(value)); value; })
#define WRITE(name, value) __asm__ volatile("msr " name ", %0\n isb" : : "r"((uint64_t)(value)))

#define UART 0x09000000UL
#define DISTRIBUTOR 0x08000000UL
#define CPU_INTERFACE 0x08010000UL
#define REDISTRIBUTOR 0x080A0000UL
#define TIMER 27

void print(const char *format, ...)
{
    char line[120];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    for (const char *next = line; *next; next++)
        REGISTER(UART) = *next;
}

void fail(const char *file, int line)
{
    print("an assertion failed at %s:%d\n", file, line);
    bulkhead_guest_raise_error(1);
}

static uint64_t tick_length(void)
{
    return READ("cntfrq_el0") / configTICK_RATE_HZ;
}

void start_tick(void)
{
#if GIC_VERSION == 3
    const uintptr_t bank = REDISTRIBUTOR + 0x10000;
    REGISTER(DISTRIBUTOR) = 0x12;
    REGISTER(REDISTRIBUTOR + 0x14) = 0;
    REGISTER(bank + 0x80) = 1 << TIMER;
    WRITE("icc_igrpen1_el1", 1);
    WRITE("icc_pmr_el1", 0xFF);
#else
    const uintptr_t bank = DISTRIBUTOR;
    REGISTER(DISTRIBUTOR) = 1;
    REGISTER(CPU_INTERFACE + 4) = 0xFF;
    REGISTER(CPU_INTERFACE) = 1;
#endif
    *(volatile uint8_t *)(bank + 0x400 + TIMER) = portLOWEST_USABLE_INTERRUPT_PRIORITY << portPRIORITY_SHIFT;
    REGISTER(bank + 0x100) = 1 << TIMER;
    WRITE("cntv_cval_el0", READ("cntvct_el0") + tick_length());
    WRITE("cntv_ctl_el0", 1);
}

/* The next tick is counted from the last deadline, and not from now. So the ticks that fall between
 * two windows all come as the next one starts, and FreeRTOS keeps the right time. */
void end_tick(void)
{
    WRITE("cntv_cval_el0", READ("cntv_cval_el0") + tick_length());
}

/* The tick uses no floating-point register, so none is saved for it. */
void vApplicationIRQHandler(uint32_t acknowledged)
{
    if ((acknowledged & 0x3FF) == TIMER)
        FreeRTOS_Tick_Handler();
}

void vApplicationIdleHook(void)
{
    __asm__ volatile("wfi");
}
