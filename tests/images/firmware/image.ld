/* One core's image on the mps2-an521. QEMU loads every section where it runs, into zeroed memory. */
ENTRY(reset)

PHDRS {
    code PT_LOAD;
    data PT_LOAD;
}

SECTIONS {
    .text 0x10000000 + CORE * 0x200000 : {
        LONG(0x38080000 + CORE * 0x80000) /* the stack */
        LONG(reset)
        /* Both kinds of exception that can happen here. */
        LONG(fault)
        LONG(fault)
        *(.text .text.* .rodata .rodata.*)
    } :code
    .data 0x38000000 + CORE * 0x80000 : { *(.data .data.* .bss .bss.*) } :data

    /* At the same address in both images, and loaded by neither. */
    .shared 0x38100000 (NOLOAD) : { KEEP(*(.shared)) } :NONE

    /DISCARD/ : { *(.ARM.exidx .ARM.exidx.*) }
}
