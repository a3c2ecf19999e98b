/* Starts FreeRTOS at EL1 on QEMU's virt, or as a guest. Memory is zero at first in both. */
.section .text.start, "ax"
.global _start
_start:
    ldr x0, =stack_top
    mov sp, x0
    mov x0, #3 << 20                /* Floating point does not trap. */
    msr cpacr_el1, x0
    mov x0, #0xFF00                 /* Attribute 0 is a device, and 1 is ordinary memory. */
    msr mair_el1, x0
    ldr x0, =1 << 23 | 0x3500 | 32  /* 4 GiB of addresses, and tables that are cached. */
    msr tcr_el1, x0
    ldr x0, =page_table
    msr ttbr0_el1, x0
    isb
    mrs x0, sctlr_el1
    ldr x1, =0x1005                 /* The MMU and both caches. */
    orr x0, x0, x1
    msr sctlr_el1, x0
    isb
    b main

/* Tasks run on SP_EL0, and handlers on SP_EL1. */
.balign 2048
.global _freertos_vector_table
_freertos_vector_table:
.rept 2
    b FreeRTOS_SWI_Handler
    .balign 128
    b FreeRTOS_IRQ_Handler
    .balign 512
.endr

.balign 4096
page_table:
    .quad 0x0060000000000401, 0x40000705, 0, 0

.bss
.balign 16
    .skip 16384
stack_top:
