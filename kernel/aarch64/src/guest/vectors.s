// The ways into and out of EL2.
//
// While a guest runs, EL2's stack ends in the block that `enter_guest` pushed:
.equ CPU, 16            // after x29 and x30; then EL2's x19
.equ GUESTS_X30, 32
.equ GUEST_BLOCK, 48

.macro guest_entry offset
.org \offset - 0x200
guest_vector_\offset:
.endm

// Nothing after an `eret` may run, even speculatively.
.macro leave_el2
    eret
    dsb nsh
    isb
.endm

// Leads up to `save_guest`, which returns from `enter_guest` with this `Exit`.
.macro guest_exit reason
    str x30, [sp, #GUESTS_X30]
    ldr x30, [sp, #CPU]
    stp x0, x1, [x30]
    mov x0, #\reason
.endm

// The linker puts this 0x200 into a table. EL2 never uses SP_EL0 and never unmasks anything, and EL1 is
// AArch64, so just five entries can be taken. The space of the others holds code.
.section .text.guest_vectors, "ax"
.balign 0x80
.global guest_vectors
guest_vectors:
    b {exception_at_el2}

// The kernel's `hvc` is a function call, on the kernel's own stack.
from_kernel:
    // Or a guest could have this run speculatively, with its own stack and arguments.
    dsb nsh
    isb
    mrs x0, sp_el1
    mov sp, x0
    mrs x0, elr_el2
    mrs x4, spsr_el2
    stp x0, x4, [sp, #-16]!
    mrs x0, tpidr_el2
    bl {at_el2}
    ldp x1, x2, [sp], #16
    msr elr_el2, x1
    msr spsr_el2, x2
    leave_el2

// x0: the `GuestCpu`. Preserves only x19, x29 and sp.
.global enter_guest
enter_guest:
    stp x29, x30, [sp, #-GUEST_BLOCK]!
    stp x0, x19, [sp, #CPU]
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
    ldr x30, [x0, #240]
    ldp x0, x1, [x0]
    leave_el2

guest_entry 0x400
    // Only a guest has stage-2 tables.
    msr tpidr_el2, x0
    mrs x0, vttbr_el2
    cbz x0, from_kernel
    mrs x0, tpidr_el2
    guest_exit {trap}
    b save_guest

guest_entry 0x480
    guest_exit {interrupt}
save_guest:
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
    ldp x19, x1, [sp, #CPU + 8]
    str x1, [x30, #240]
    ldp x29, x30, [sp], #GUEST_BLOCK
    ret

guest_entry 0x500
    guest_exit {interrupt}
    b save_guest

guest_entry 0x580
    guest_exit {bus_error}
    b save_guest
