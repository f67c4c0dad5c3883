#include "near.h"

#if EMGC_WITH_ACELP

/* 0, 1, -1, 2, -2 ... become 0, 1, 2, 3, 4 ... */
static uint32_t fold(uint32_t value, uint32_t expected)
{
    return value > expected ? 2 * (value - expected) - 1 : 2 * (expected - value);
}

uint32_t emgc_acelp_near(emgc_bits *bits, uint32_t value, uint32_t expected, unsigned width)
{
    uint32_t folded = fold(value, expected);
    uint32_t ones = 0;
    while (ones < ACELP_NEAR_ESCAPE && emgc_bits_flag(bits, ones < folded >> 1)) {
        ones++;
    }
    if (ones == ACELP_NEAR_ESCAPE) {
        return emgc_bits_field(bits, value, width);
    }
    uint32_t found = emgc_bits_flag(bits, folded & 1) ? expected + ones + 1 : expected - ones;
    return found & ((1U << width) - 1);
}

unsigned emgc_acelp_near_length(uint32_t value, uint32_t expected, unsigned width)
{
    uint32_t ones = fold(value, expected) >> 1;
    return ones < ACELP_NEAR_ESCAPE ? ones + 2 : ACELP_NEAR_ESCAPE + width;
}

#endif
