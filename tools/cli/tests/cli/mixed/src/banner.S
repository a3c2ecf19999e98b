    .section .rodata
    .global banner
banner:
    .incbin "banner.txt"
    .byte WIDTH - 640
