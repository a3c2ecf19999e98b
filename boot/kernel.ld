/* Code, constants and data each get whole pages, so that none is both writable and executable. */
ENTRY(image_header)

SECTIONS {
    . = load_address;
    .text : {
        KEEP(*(.text.header))
        . = load_address + 0x200;
        KEEP(*(.text.vectors))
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
