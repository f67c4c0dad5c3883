/* Gathers what is used into the four sections that MicroPython's linker knows. With the entry point
 * first, that linker has no jump to add before it. */
SECTIONS
{
    .text 0 : { *(.text.mpy_init) *(.text .text.*) }
    .rodata 0 : { *(.rodata .rodata.*) }
    .data.rel.ro 0 : { *(.data.rel.ro .data.rel.ro.*) }
    .bss 0 : { *(.bss .bss.*) }
}
