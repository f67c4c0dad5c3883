/* Every board's layout. The four bounds come from its board.toml. */
MEMORY
{
    FLASH (rx) : ORIGIN = flash_origin, LENGTH = flash_length
    RAM (rw) : ORIGIN = ram_origin, LENGTH = ram_length
}

SECTIONS
{
    .text : {
        KEEP(*(.loader))
        KEEP(*(.vectors))
        *(.text .text.* .rodata .rodata.*)
        . = ALIGN(4);
    } > FLASH

    /* The stack comes first, so that an overflow faults and overwrites nothing. */
    .stack (NOLOAD) : {
        stack_bottom = .;
        . += 8K;
        stack_top = .;
    } > RAM

    .data : {
        data_start = .;
        *(.data .data.*)
        . = ALIGN(4);
        data_end = .;
    } > RAM AT > FLASH
    data_source = LOADADDR(.data);

    .bss (NOLOAD) : {
        bss_start = .;
        *(.bss .bss.* COMMON)
        . = ALIGN(8);
        bss_end = .;
    } > RAM

    free_start = bss_end;
    free_end = ORIGIN(RAM) + LENGTH(RAM);

    /DISCARD/ : { *(.ARM.exidx*) }
}
