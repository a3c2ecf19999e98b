/* Starts FreeRTOS at EL1 on QEMU's virt, whose memory is zero at reset. */
.section .text.start, "ax"
.global _start
_start:
    ldr x0, =stack_top
    mov sp, x0
    mov x0, #3 << 20                /* Floating point does not trap. */
    msr cpacr_el1, x0
    mov x0, #1                      /* The cycle counter runs. */
    msr pmcr_el0, x0
    mov x0, #1 << 31
    msr pmcntenset_el0, x0
    mov x0, #0xFF00                 /* Attribute 0 is a device, and 1 is ordinary memory. */
    msr mair_el1, x0
    ldr x0, =1 << 23 | 32           /* 4 GiB of addresses. */
    msr tcr_el1, x0
    ldr x0, =page_table
    msr ttbr0_el1, x0
    isb
    mrs x0, sctlr_el1
    orr x0, x0, #1
    msr sctlr_el1, x0
    isb
    b main

.balign 2048
.global _freertos_vector_table
_freertos_vector_table:
    b FreeRTOS_SWI_Handler

.balign 4096
page_table:
    .quad 0x00000401, 0x40000405, 0, 0

.bss
.balign 16
    .skip 16384
stack_top:
