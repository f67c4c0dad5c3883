/* The second-stage loader: the first 256 bytes of flash, whose last four the build fills with the
 * checksum that the boot ROM demands.
 *
 * The ROM runs a copy of it in RAM. It maps the flash with the plain read command 03h, which every
 * serial flash has, and enters the vector table that follows it.
 */
#define SSI 0x18000000
#define CTRLR0 0x00
#define CTRLR1 0x04
#define SSIENR 0x08
#define BAUDR 0x14
#define SPI_CTRLR0 0xF4
#define VTOR 0xE000ED08
#define VECTORS 0x10000100

    .syntax unified
    .thumb
    .section .loader, "ax"

    ldr  r3, =SSI
    movs r0, #0
    str  r0, [r3, #SSIENR]
    str  r0, [r3, #CTRLR1]                          /* one frame a transfer */
    movs r0, #4                                     /* a quarter of the system clock */
    str  r0, [r3, #BAUDR]
    ldr  r0, =(31 << 16) | (3 << 8)                 /* 32-bit frames, EEPROM read, one line */
    str  r0, [r3, #CTRLR0]
    ldr  r0, =(0x03 << 24) | (2 << 8) | (6 << 2)    /* command of 8 bits, address of 24 */
    movs r1, #SPI_CTRLR0
    str  r0, [r3, r1]
    movs r0, #1
    str  r0, [r3, #SSIENR]

    ldr  r0, =VECTORS
    ldr  r1, =VTOR
    str  r0, [r1]
    ldm  r0, {r0, r1}
    msr  msp, r0
    bx   r1

    .ltorg
    .org 256
