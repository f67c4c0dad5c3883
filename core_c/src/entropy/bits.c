#include "bits.h"

uint32_t emgc_bits_field(emgc_bits *bits, uint32_t value, unsigned width)
{
    uint32_t found = 0;
    while (width > 0) {
        uint32_t at = bits->position >> 3;
        unsigned room = 8 - (bits->position & 7);
        unsigned take = emgc_min(room, width);
        uint32_t mask = (1U << take) - 1;
        width -= take;
        uint32_t piece = value >> width & mask;
        if (emgc_bits_reading(bits)) {
            piece = at < bits->size ? (uint32_t)bits->in[at] >> (room - take) & mask : 0;
        } else if (bits->out) {
            bits->out[at] = (uint8_t)((room < 8 ? bits->out[at] : 0U) | piece << (room - take));
        }
        found = found << take | piece;
        bits->position += take;
    }
    return found;
}
