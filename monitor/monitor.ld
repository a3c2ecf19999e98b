/* As sdk/partition.ld, without what only the SDK's runtime needs. */

ENTRY(_start)
EXTERN(_start)

PHDRS {
    code PT_LOAD FLAGS(5);
    constants PT_LOAD FLAGS(4);
    data PT_LOAD FLAGS(6);
}

SECTIONS {
    /* PROGRAM_BASE in abi/src/address_space.rs. */
    . = 0x100280000;
    .text : { *(.text .text.*) } :code
    .rodata : ALIGN(4096) { *(.rodata .rodata.* .data.rel.ro .data.rel.ro.* .got) } :constants
    .data : ALIGN(4096) { *(.data .data.*) } :data
    .bss : { *(.bss .bss.*) } :data
    /DISCARD/ : { *(.eh_frame .eh_frame_hdr .note .note.* .comment) }
}
