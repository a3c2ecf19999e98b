/* Runs a few instructions with every register chosen, and catches every register afterwards. */
#include <stddef.h>

#include "bare.h"

/* It begins as the kernel's Frame does. */
enum { SP = 31, PC, FLAGS, THREAD, VCPU_ID, FPCR, FPSR, SIMD, REGISTERS = SIMD + 64 };
typedef uint64_t registers[REGISTERS];

/* One for each virtual CPU. The assembly knows these offsets. */
struct cpu {
    registers seen, sent;
    uint64_t home[22];
    uint64_t upcall_frame[38];
    uint64_t stack[760];
} __attribute__((aligned(16)));
_Static_assert(offsetof(struct cpu, sent) == 816 && offsetof(struct cpu, home) == 1632, "");
_Static_assert(offsetof(struct cpu, upcall_frame) == 1808 && sizeof(struct cpu) == 8192, "");
struct cpu cpus[4];

/* Sets the timer and runs from `sent`, whose SP must be `cpu`, until an upcall or `on_return`. */
void excursion(struct cpu *cpu, uint64_t timer);
/* For sent[PC]. `calls` has eight bytes for each service. `spin` counts in x0 and x1. */
extern const char calls[], spin[], undefined[], load_from_x0[];

__asm__(
    /* Into the `seen` that sp points at, which x0 then does too. */
    ".macro catch\n"
    "  .irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30\n"
    "    str x\\n, [sp, #8 * \\n]\n"
    "  .endr\n"
    "  mov x0, sp\n"
    "  mrs x1, nzcv; mrs x2, tpidr_el0; mrs x3, tpidrro_el0; mrs x4, fpcr; mrs x5, fpsr\n"
    "  stp x1, x2, [x0, #264]; stp x3, x4, [x0, #280]; str x5, [x0, #296]\n"
    "  simd str, 304\n"
    ".endm\n"
    ".macro simd move, offset\n"
    "  .irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n"
    "    \\move q\\n, [x0, #\\offset + 16 * \\n]\n"
    "  .endr\n"
    ".endm\n"
    ".macro home move\n"
    "  add x2, x0, #1632\n"
    "  \\move x19, x20, [x2, #0]; \\move x21, x22, [x2, #16]; \\move x23, x24, [x2, #32]\n"
    "  \\move x25, x26, [x2, #48]; \\move x27, x28, [x2, #64]; \\move x29, x30, [x2, #80]\n"
    "  \\move d8, d9, [x2, #96]; \\move d10, d11, [x2, #112]; \\move d12, d13, [x2, #128]\n"
    "  \\move d14, d15, [x2, #144]; \\move x3, x4, [x2, #160]\n"
    ".endm\n"
    ".text\n"

    /* Only x0, the virtual CPU's number, can be spared, and the flags must stay. */
    ".global _start\n"
    "_start:\n"
    ".irp n,0,1,2,3\n"
    "  cbnz x0, 1f\n"
    "  adr x0, cpus + 8192 * \\n\n"
    "  b 2f\n"
    "1: sub x0, x0, #1\n"
    ".endr\n"
    "2: str x1, [x0]; mov x1, sp; str x1, [x0, #248]; ldr x1, [x0]\n"
    "  mov sp, x0; mov x0, #0\n"
    "  catch\n"
    "  add sp, x0, #8192; mov x0, x3\n"
    "  b run\n"

    "excursion:\n"
    "  mov x3, sp\n"
    "  home stp\n"
    "  mov x19, x0; mov x20, x1\n"
    "  bl upcalls_off\n"
    "  ldr x2, [x19, #816 + 272]; msr tpidr_el0, x2\n"
    "  ldr x2, [x19, #816 + 288]; msr fpcr, x2\n"
    "  ldr x2, [x19, #816 + 296]; msr fpsr, x2\n"
    "  mov x0, x19\n"
    "  simd ldr, 816 + 304\n"
    "  add x0, x19, #816; mov x1, x20\n"
    "  svc #" TEXT(RESUME) "\n"
    "upcalls_off:\n"
    "  adr x0, on_upcall; add x1, x19, #1808; mov x2, #1\n"
    "  svc #" TEXT(SET_UPCALL) "\n"
    "  ret\n"

    "calls:\n"
    ".set number, 0\n"
    ".rept " TEXT(SERVICES) "\n"
    "  svc #number; b on_return\n"
    "  .set number, number + 1\n"
    ".endr\n"
    /* Where cores take turns in an emulator, `yield` lets the next one have its own. */
    "spin: add x0, x0, #1; tbz x0, #10, spin\n"
    "  yield; add x1, x1, #1; mov x0, #0; b spin\n"
    "undefined: udf #0\n"
    "load_from_x0: ldr x0, [x0]; b on_return\n"

    "on_upcall: sub sp, sp, #1808\n"
    "on_return: catch\n"
    "  str x0, [x0, #248]; mov x19, x0\n"
    "  bl upcalls_off\n"
    "  mov x0, x19\n"
    "  home ldp\n"
    "  mov sp, x3\n"
    "  ret\n");
