#include "bare.h"

#include <stdarg.h>
#include <stdio.h>

__attribute__((used, aligned(16))) static char stacks[4][8192];
static _Atomic unsigned checks, failures;

/* A program may have a `_start` of its own, and go on from there to `start`. */
asm(".text\n.weak _start\n.global start\n"
    "_start:\n"
    "start: mrs x0, tpidrro_el0\n"
    "    adr x3, stacks + 8192\n"
    "    add x3, x3, x0, lsl #13\n"
    "    mov sp, x3\n"
    "    bl run\n"
    "1:  mov x0, #-1\n"
    "    svc " TEXT(WAIT) "\n"
    "    b 1b");

extern const char stubs[];
asm(".section .text.stubs\n"
    "stubs:\n"
    ".set number, 0\n"
    ".rept " TEXT(SERVICES) " + 8\n"
    "    svc number\n"
    "    ret\n"
    "    .set number, number + 1\n"
    ".endr\n"
    ".text");

struct reply call_number(uint64_t service, uint64_t first, uint64_t second, uint64_t third) {
    typedef struct reply stub(uint64_t, uint64_t, uint64_t);
    return ((stub *)(stubs + 8 * service))(first, second, third);
}

void say(const char *format, ...) {
    char line[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    repeat(PRINT, line, strlen(line));
}

void check_at(bool holds, int line, const char *condition) {
    checks++;
    if (!holds && failures++ < 20) say("FAILED at line %d: %s", line, condition);
}

void finish(void) { say("finished %u checks", checks); }
