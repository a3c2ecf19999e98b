// The ways into and out of a partition.
//
// While one runs, the kernel's stack ends in the block that `run_partition` pushed:
.equ PARTITION, 16      // after x29 and x30; then the clock. Both are a direct service's arguments
.equ REGISTERS, 32          // which begin the context; then the kernel's x19
.equ TRAPPED_X30, 48
.equ ZEROS, 56
.equ SCRATCH, 72        // the partition's x30 and x3, which free two registers for a call
.equ BLOCK, 96

// The syndrome of `svc #0`. That of another `svc` is greater by its number.
.equ SERVICE_CALL, 0x56000000
// Rotated right by this, the syndrome of a call numbered below 32 fits in the operand of a `cmp`.
.equ ROTATION, 25

// Nothing after an `eret` may run, even speculatively.
.macro leave
    eret
    dsb nsh
    isb
.endm

// Serves the call if w3 is its rotated syndrome. The caller gives up x2 to x18, and the compiler
// preserves the rest. A table of branches would be shorter, but it would be an indirect branch.
.macro try_direct_service number, function
    cmp w3, #(SERVICE_CALL >> ROTATION) + (\number << (32 - ROTATION))
    b.ne 1f
    ldp x3, x4, [sp, #PARTITION]
    ldr x5, [sp, #REGISTERS]
    bl \function
    ldp x2, x3, [sp, #ZEROS]
    ldp x4, x5, [sp, #ZEROS]
    ldp x6, x7, [sp, #ZEROS]
    ldp x8, x9, [sp, #ZEROS]
    ldp x10, x11, [sp, #ZEROS]
    ldp x12, x13, [sp, #ZEROS]
    ldp x14, x15, [sp, #ZEROS]
    ldp x16, x17, [sp, #ZEROS]
    ldp x18, x30, [sp, #ZEROS + 8]
    leave
1:
.endm

// Leads up to `save_registers`, which returns from `run_partition` with this reason.
.macro trap reason
    str x30, [sp, #TRAPPED_X30]
    ldr x30, [sp, #REGISTERS]
    stp x0, x1, [x30]
    mov x0, #\reason
.endm

.macro entry offset
.org \offset - 0x200
vector_\offset:
.endm

.macro unexpected offset
entry \offset
    // The top of this core's stack, in case it was the stack that overflowed.
    mrs x0, tpidr_el1
    mov sp, x0
    b {kernel_exception}
.endm

// The table starts at the load address. Its first four entries are for a kernel that uses SP_EL0, which
// this one never does, so the image's header lies there instead.
.section .text.vectors, "ax"
.balign 0x80
    // From the kernel.
    unexpected 0x200
    unexpected 0x280
    unexpected 0x300
entry 0x380
    // The bus error that `take_bus_error` let in.
    leave

    // From a partition.
entry 0x400
    b synchronous_exception

entry 0x480
    trap {interrupt}
save_registers:
    stp x2, x3, [x30, #16]
    stp x4, x5, [x30, #32]
    stp x6, x7, [x30, #48]
    stp x8, x9, [x30, #64]
    stp x10, x11, [x30, #80]
    stp x12, x13, [x30, #96]
    stp x14, x15, [x30, #112]
    stp x16, x17, [x30, #128]
    stp x18, x19, [x30, #144]
    stp x20, x21, [x30, #160]
    stp x22, x23, [x30, #176]
    stp x24, x25, [x30, #192]
    stp x26, x27, [x30, #208]
    stp x28, x29, [x30, #224]
    ldp x19, x1, [sp, #REGISTERS + 8]
    mrs x2, sp_el0
    mrs x3, elr_el1
    mrs x4, spsr_el1
    mrs x5, tpidr_el0
    stp x1, x2, [x30, #240]
    stp x3, x4, [x30, #256]
    str x5, [x30, #272]
    ldp x20, x21, [sp, #PARTITION]
    ldp x29, x30, [sp], #BLOCK
    ret

    unexpected 0x500

entry 0x580
    trap {bus_error}
    b save_registers

// The last four entries are for AArch32, which no partition can enter. Their space holds code.

synchronous_exception:
    stp x30, x3, [sp, #SCRATCH]
    mrs x3, esr_el1
    ror w3, w3, #ROTATION
    try_each_direct_service
    ldp x30, x3, [sp, #SCRATCH]
    trap {synchronous}
    b save_registers

// x0: the context; x20: the partition; x21: the clock. Preserves only x19 to x21, x29 and sp.
.global run_partition
run_partition:
    stp x29, x30, [sp, #-BLOCK]!
    stp x20, x21, [sp, #PARTITION]
    stp x0, x19, [sp, #REGISTERS]
    stp xzr, xzr, [sp, #ZEROS]
    ldp x30, x2, [x0, #240]
    ldp x3, x4, [x0, #256]
    ldr x5, [x0, #272]
    // Keeping only N, Z, C and V leaves AArch64 at EL0 with every interrupt unmasked.
    and x4, x4, #0xF0000000
    msr sp_el0, x2
    msr elr_el1, x3
    msr spsr_el1, x4
    msr tpidr_el0, x5
    ldp x2, x3, [x0, #16]
    ldp x4, x5, [x0, #32]
    ldp x6, x7, [x0, #48]
    ldp x8, x9, [x0, #64]
    ldp x10, x11, [x0, #80]
    ldp x12, x13, [x0, #96]
    ldp x14, x15, [x0, #112]
    ldp x16, x17, [x0, #128]
    ldp x18, x19, [x0, #144]
    ldp x20, x21, [x0, #160]
    ldp x22, x23, [x0, #176]
    ldp x24, x25, [x0, #192]
    ldp x26, x27, [x0, #208]
    ldp x28, x29, [x0, #224]
    ldp x0, x1, [x0]
    leave
