// Runs each case's instruction at EL1 on the case's registers, and stores the registers back.
// Every case ends in an exception, since the words around its instruction are undefined ones.
// The handler's own stack pointer walks through the cases, whose layout is `State` in state.rs.

.set SP_AND_PC, 248
.set STATUS_AND_SYNDROME, 264
.set THREAD, 280
.set VECTORS, 288

.macro registers pair, single
    .set offset, 0
    .irp both, "x0, x1", "x2, x3", "x4, x5", "x6, x7", "x8, x9", "x10, x11", "x12, x13", "x14, x15", "x16, x17", "x18, x19", "x20, x21", "x22, x23", "x24, x25", "x26, x27", "x28, x29"
        \pair \both, [sp, #offset]
        .set offset, offset + 16
    .endr
    \single x30, [sp, #offset]
.endm

.macro vectors single
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
        \single q\n, [sp, #VECTORS + 16 * \n]
    .endr
.endm

start:
    // Unaligned accesses need normal memory, and so the MMU.
    adr x0, table
    msr ttbr0_el1, x0
    mov x0, #0xFF00
    msr mair_el1, x0
    ldr x0, =32 | 1 << 23
    msr tcr_el1, x0
    adr x0, exceptions
    msr vbar_el1, x0
    mov x0, #3 << 20
    msr cpacr_el1, x0
    isb
    ldr x0, =0x30D00800 | 1 << 12 | 1 << 2 | 1
    msr sctlr_el1, x0
    isb
    ldr x0, =FIRST_CASE
    mov sp, x0
next:
    ldp x0, x1, [sp, #SP_AND_PC]
    cbz x1, finish
    msr sp_el0, x0
    msr elr_el1, x1
    ldr x0, [sp, #STATUS_AND_SYNDROME]
    msr spsr_el1, x0
    ldr x0, [sp, #THREAD]
    msr tpidr_el0, x0
    vectors ldr
    registers ldp, ldr
    eret

store_back:
    registers stp, str
    vectors str
    mrs x0, sp_el0
    mrs x1, elr_el1
    stp x0, x1, [sp, #SP_AND_PC]
    mrs x0, spsr_el1
    mrs x1, esr_el1
    stp x0, x1, [sp, #STATUS_AND_SYNDROME]
    mrs x0, tpidr_el0
    str x0, [sp, #THREAD]
    add sp, sp, #CASE_SIZE
    b next

finish:
    adr x0, last_line
    mov x1, #UART
1:  ldrb w2, [x0], #1
    cbz w2, 2f
    str w2, [x1]
    b 1b
2:  wfi
    b 2b
.ltorg
last_line:
    .asciz "[kernel] halted after all cases\n"

.balign 2048
exceptions:
    b store_back

.balign 4096
table:
    // Devices, and then two blocks of RAM.
    .quad 0x401, 0x40000705, 0x80000705, 0
