// A guest that leaves for the kernel in each of the ways that bench/src/guests.rs counts, at a label
// of the same name.
.global _start, hypercall, monitor_call, access, timer, window
_start:
    adr x0, vectors
    msr vbar_el1, x0
    mov x20, #0x08000000

    mov w0, #0x84000000         // PSCI_VERSION
hypercall:
    hvc #0
    mov w1, #0x84000000
    add w0, w1, #10             // PSCI_FEATURES
monitor_call:
    hvc #0
access:
    ldr w0, [x20, #4]           // GICD_TYPER

    mov w1, #1
    mov w2, #0xFF
    mov w3, #1 << 27
#if GIC_VERSION == 3
    mov w0, #0x12
    str w0, [x20]
    add x21, x20, #0xA0000
    str wzr, [x21, #0x14]
    add x21, x21, #0x10000
    str w3, [x21, #0x80]
    str w3, [x21, #0x100]
    msr icc_pmr_el1, x2
    msr icc_igrpen1_el1, x1
#else
    str w1, [x20]
    str w3, [x20, #0x100]
    add x21, x20, #0x10000
    str w2, [x21, #4]
    str w1, [x21]
#endif
    msr cntv_tval_el0, x2
    msr cntv_ctl_el0, x1
    msr daifclr, #2
timer:
    wfi
    b timer

.balign 0x800
vectors:
    .skip 0x280
    // The next exit withdraws the interrupt.
    msr cntv_ctl_el0, xzr
    ldr w0, [x20, #4]
window:
    wfi
    b window
