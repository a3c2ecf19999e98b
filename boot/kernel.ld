/* Code, constants and data each get whole pages, so that none is both writable and executable. */
ENTRY(image_header)

SECTIONS {
    . = load_address;
    .text : {
        KEEP(*(.text.header))
        . = load_address + 0x200;
        KEEP(*(.text.vectors))
        /* EL2's table starts at 0x800, and like EL1's leaves out its first four entries. */
        . = DEFINED(guest_vectors) ? load_address + 0xA00 : .;
        KEEP(*(.text.guest_vectors))
        *(.text .text.*)
    }
    . = ALIGN(4096);
    code_end = .;
    .rodata : { *(.rodata .rodata.*) *(.got) *(.data.rel.ro .data.rel.ro.*) }
    . = ALIGN(4096);
    constants_end = .;
    .data : { *(.stacks) *(.data .data.*) *(.bss .bss.*) }
    . = ALIGN(4096);
    boot_table = .;
    /DISCARD/ : { *(.eh_frame .eh_frame_hdr .comment) }
}
