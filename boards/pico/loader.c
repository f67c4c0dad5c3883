/* The second-stage loader: the first 256 bytes of flash, whose last four the build fills with the
 * checksum that the boot ROM demands.
 *
 * The ROM runs a copy of it in RAM. It maps the flash with the plain read command 03h, which every
 * serial flash has, and enters the vector table that follows it.
 */
__asm__(".section .loader, \"ax\"\n"
        ".syntax unified\n"
        ".thumb\n"
        "    ldr  r3, =0x18000000\n" /* the SSI */
        "    movs r0, #0\n"
        "    str  r0, [r3, #0x08]\n" /* SSIENR: off */
        "    str  r0, [r3, #0x04]\n" /* CTRLR1: one frame a transfer */
        "    movs r0, #4\n"
        "    str  r0, [r3, #0x14]\n" /* BAUDR: a quarter of the system clock */
        "    ldr  r0, =(31 << 16) | (3 << 8)\n"
        "    str  r0, [r3, #0x00]\n" /* CTRLR0: 32-bit frames, EEPROM read, one data line */
        "    ldr  r0, =(0x03 << 24) | (2 << 8) | (6 << 2)\n"
        "    movs r1, #0xF4\n"
        "    str  r0, [r3, r1]\n" /* SPI_CTRLR0: command 03h of 8 bits, address of 24 */
        "    movs r0, #1\n"
        "    str  r0, [r3, #0x08]\n" /* SSIENR: on */
        "    ldr  r0, =0x10000100\n"
        "    ldr  r1, =0xE000ED08\n"
        "    str  r0, [r1]\n" /* VTOR */
        "    ldm  r0, {r0, r1}\n"
        "    msr  msp, r0\n"
        "    bx   r1\n"
        ".ltorg\n"
        ".org 256\n"
        ".previous\n");

/* C forbids a file with no declaration. */
extern const char pico_loader;
