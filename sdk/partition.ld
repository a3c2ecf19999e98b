/* Lays out a partition's program, in Rust or C. The rest of the partition's memory is its heap. */

ENTRY(_start)
EXTERN(_start __bulkhead_layout)

/* Tells the image builder that the runtime starts with one stack, and so in a smaller heap. */
__bulkhead_starts_with_one_stack = 1;

PHDRS {
    code PT_LOAD FLAGS(5);
    constants PT_LOAD FLAGS(4);
    data PT_LOAD FLAGS(6);
    thread_locals PT_TLS FLAGS(4);
}

SECTIONS {
    /* PROGRAM_BASE in abi/src/address_space.rs. */
    . = 0x100280000;

    .text : { *(.text .text.*) } :code

    /* The linker puts code with a section name of its own before this. */
    .rodata : ALIGN(4096) {
        __bulkhead_code_end = .;
        /* TRACKS_READS in rust/src/apex/sampling_extensions.rs. */
        __bulkhead_tracks_reads_start = .;
        *(.bulkhead_tracks_reads)
        __bulkhead_tracks_reads_end = .;
        *(.rodata .rodata.* .data.rel.ro .data.rel.ro.* .gcc_except_table .gcc_except_table.*)
        . = ALIGN(8);
        /* picolibc 1.8.10 and later walk the two arrays as one. */
        __bothinit_array_start = .;
        __preinit_array_start = .;
        KEEP(*(.preinit_array))
        __preinit_array_end = .;
        __init_array_start = .;
        KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*)))
        KEEP(*(.init_array))
        __init_array_end = .;
        __bothinit_array_end = .;
        __fini_array_start = .;
        KEEP(*(SORT_BY_INIT_PRIORITY(.fini_array.*)))
        KEEP(*(.fini_array))
        KEEP(*(.fini_array_onexit))
        __fini_array_end = .;
        /* ThreadLocals in rust/src/runtime/thread.rs. */
        __bulkhead_thread_locals = .;
        QUAD(ADDR(.tdata))
        QUAD(SIZEOF(.tdata))
        QUAD(ADDR(.tbss) + SIZEOF(.tbss) - ADDR(.tdata))
        QUAD(MAX(ALIGNOF(.tdata), ALIGNOF(.tbss)))
    } :constants
    .got : { *(.got .got.plt) } :constants

    /* Only a pattern: each process gets a copy. */
    . = ALIGN(MAX(ALIGNOF(.tdata), ALIGNOF(.tbss)));
    .tdata : { *(.tdata .tdata.*) } :constants :thread_locals
    .tbss : { *(.tbss .tbss.* .tcommon) } :constants :thread_locals

    . = ALIGN(4096);
    __bulkhead_data_start = .;
    .data : { *(.data .data.*) } :data
    .bss : { *(.bss .bss.* COMMON) } :data

    /DISCARD/ : { *(.eh_frame .eh_frame_hdr .note .note.* .comment) }
}
