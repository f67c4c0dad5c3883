#include "bits.h"

#if EMGC_WITH_ACELP

uint32_t emgc_acelp_field(acelp_bits *bits, uint32_t value, unsigned width)
{
    uint32_t found = 0;
    while (width > 0) {
        uint32_t at = bits->position >> 3;
        unsigned room = 8 - (bits->position & 7);
        unsigned take = emgc_min(room, width);
        uint32_t mask = (1U << take) - 1;
        width -= take;
        uint32_t piece = value >> width & mask;
        if (emgc_acelp_reading(bits)) {
            piece = at < bits->size ? (uint32_t)bits->in[at] >> (room - take) & mask : 0;
        } else if (bits->out) {
            bits->out[at] = (uint8_t)((room < 8 ? bits->out[at] : 0U) | piece << (room - take));
        }
        found = found << take | piece;
        bits->position += take;
    }
    return found;
}

/* 0, 1, -1, 2, -2 ... become 0, 1, 2, 3, 4 ... */
static uint32_t fold(uint32_t value, uint32_t expected)
{
    return value > expected ? 2 * (value - expected) - 1 : 2 * (expected - value);
}

uint32_t emgc_acelp_near(acelp_bits *bits, uint32_t value, uint32_t expected, unsigned width)
{
    uint32_t folded = fold(value, expected);
    uint32_t ones = 0;
    while (ones < ACELP_NEAR_ESCAPE && emgc_acelp_flag(bits, ones < folded >> 1)) {
        ones++;
    }
    if (ones == ACELP_NEAR_ESCAPE) {
        return emgc_acelp_field(bits, value, width);
    }
    uint32_t found = emgc_acelp_flag(bits, folded & 1) ? expected + ones + 1 : expected - ones;
    return found & ((1U << width) - 1);
}

unsigned emgc_acelp_near_length(uint32_t value, uint32_t expected, unsigned width)
{
    uint32_t ones = fold(value, expected) >> 1;
    return ones < ACELP_NEAR_ESCAPE ? ones + 2 : ACELP_NEAR_ESCAPE + width;
}

#endif
