/* Starts each CPU of QEMU's virt with its MMU on, and calls `start(x0)`. */
.section .text.start, "ax"
.global _start
_start:
    mrs x1, mpidr_el1
    and x1, x1, #3
    ldr x2, =stacks + 16384
    add x2, x2, x1, lsl #14
    mov sp, x2
    mov x1, #3 << 20
    msr cpacr_el1, x1
    ldr x1, =vectors
    msr vbar_el1, x1
    mov x1, #0xFF00
    msr mair_el1, x1
    ldr x1, =2 << 32 | 1 << 23 | 0x3500 | 25
    msr tcr_el1, x1
    ldr x1, =page_table
    msr ttbr0_el1, x1
    isb
    mrs x1, sctlr_el1
    mov x2, #0x1005
    orr x1, x1, x2
    msr sctlr_el1, x1
    isb
    b start

/* Interrupts are let in only by `let_in`, which is a call, so few registers need saving. */
.global let_in
let_in:
    str x30, [sp, #-16]!
    msr daifclr, #2
    isb
    msr daifset, #2
    ldr x30, [sp], #16
    ret

.balign 2048
vectors:
    .skip 0x200
    b on_exception
    .balign 128
    bl on_interrupt
    eret

/* Devices, RAM, and the GiB where regions begin. */
.balign 4096
page_table:
    .quad 0x0060000000000401, 0x40000705, 0x0060000080000401, 0x00600000C0000401
    .skip 8 * (0x104 - 4)
    .quad 0x4100000705
    .balign 4096

.bss
.balign 4096
stacks:
    .skip 4 * 16384
