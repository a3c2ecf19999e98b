/* A little runtime for programs that are written for QEMU's virt, with either GIC. */
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define REGISTER(address) (*(volatile uint32_t *)(uintptr_t)(address))
#define BYTE(address) (*(volatile uint8_t *)(uintptr_t)(address))
#define READ(name) ({ uint64_t value; __asm__ volatile("isb\n mrs %0, " name : "=r"(value)); value; })
#define WRITE(name, value) __asm__ volatile("msr " name ", %0\n isb" : : "r"((uint64_t)(value)) : "memory")

enum { UART = 0x09000000, GICD = 0x08000000, GICC = 0x08010000, GICR = 0x080A0000 };
enum { GROUP = 0x80, ENABLE = 0x100, DISABLE = 0x180, PEND = 0x200, UNPEND = 0x280, ACTIVE = 0x300 };
#define CPU_OFF 0x84000002
#define CPU_ON 0xC4000003
#define AFFINITY_INFO 0xC4000004
#define SYSTEM_OFF 0x84000008
#define SYSTEM_RESET 0x84000009

void _start(void), let_in(void);
/* Each program defines this. */
static void handle(unsigned id);

static int is_v3;

__attribute__((format(printf, 1, 2))) static void print(const char *format, ...) {
    char line[200];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    for (const char *next = line; *next; next++) REGISTER(UART) = *next;
}

static int psci(uint64_t function, uint64_t first, uint64_t second, uint64_t third) {
    register uint64_t x0 __asm__("x0") = function, x1 __asm__("x1") = first;
    register uint64_t x2 __asm__("x2") = second, x3 __asm__("x3") = third;
    __asm__ volatile("hvc #0" : "+r"(x0), "+r"(x1), "+r"(x2), "+r"(x3) : : "memory");
    return x0;
}

static inline unsigned cpu(void) { return READ("mpidr_el1") & 0xFF; }

/* Where the registers for an interrupt are. */
static inline uintptr_t bank(unsigned id) {
    return is_v3 && id < 32 ? GICR + 0x20000 * cpu() + 0x10000 : GICD;
}

static inline void set(unsigned which, unsigned id) { REGISTER(bank(id) + which + id / 32 * 4) = 1u << id % 32; }
static inline int has(unsigned which, unsigned id) { return REGISTER(bank(id) + which + id / 32 * 4) >> id % 32 & 1; }

static inline void route(unsigned id, unsigned target) {
    if (is_v3) *(volatile uint64_t *)(uintptr_t)(GICD + 0x6000 + 8 * id) = target;
    else BYTE(GICD + 0x800 + id) = 1 << target;
}

static inline void enable(unsigned id, unsigned priority) {
    BYTE(bank(id) + 0x400 + id) = priority;
    if (is_v3) REGISTER(bank(id) + GROUP + id / 32 * 4) = ~0u;
    if (id >= 32) route(id, 0);
    set(ENABLE, id);
}

static inline void start_gic(void) {
    is_v3 = (REGISTER(GICD + 4) >> 19 & 31) != 0;
    REGISTER(GICD) = is_v3 ? 0x12 : 1;
    if (is_v3) {
        REGISTER(GICR + 0x20000 * cpu() + 0x14) = 0;
        WRITE("icc_pmr_el1", 0xFF);
        WRITE("icc_igrpen1_el1", 1);
    } else {
        REGISTER(GICC + 4) = 0xFF;
        REGISTER(GICC) = 1;
    }
}

static inline void send(unsigned id, unsigned target) {
    __asm__ volatile("dsb sy" : : : "memory");
    if (is_v3) WRITE("icc_sgi1r_el1", id << 24 | 1 << target);
    else REGISTER(GICD + 0xF00) = 1 << (16 + target) | id;
}

/* Sleeps until an interrupt comes, and takes it. */
static inline void doze(void) {
    __asm__ volatile("wfi");
    let_in();
}

void on_interrupt(void) {
    unsigned acknowledged = is_v3 ? READ("icc_iar1_el1") : REGISTER(GICC + 0xC);
    if ((acknowledged & 0x3FF) == 1023) return;
    handle(acknowledged & 0x3FF);
    if (is_v3) WRITE("icc_eoir1_el1", acknowledged);
    else REGISTER(GICC + 0x10) = acknowledged;
}

void on_exception(void) {
    print("exception %lx at %lx\n", READ("esr_el1"), READ("elr_el1"));
    psci(SYSTEM_OFF, 0, 0, 0);
}
