/* Plain fields of a payload, most significant bit first.
 *
 * Each call goes both ways: it writes `value` when encoding, ignores it when decoding, and returns
 * what the payload holds. So the syntax is written once, and the two sides cannot drift apart.
 */
#ifndef EMGC_ENTROPY_BITS_H
#define EMGC_ENTROPY_BITS_H

#include <stdbool.h>
#include <stddef.h>

#include "../dsp/fixed.h"

/* With neither `out` nor `in`, it only counts. */
typedef struct emgc_bits {
    uint8_t *out;
    const uint8_t *in;
    uint32_t size; /* of `in`; zeros lie beyond */
    uint32_t position;
} emgc_bits;

EMGC_INLINE bool emgc_bits_reading(const emgc_bits *bits)
{
    return EMGC_WITH_DECODER && bits->in != NULL;
}

/* The low `width` (0 to 32) bits of `value`. */
uint32_t emgc_bits_field(emgc_bits *bits, uint32_t value, unsigned width);

EMGC_INLINE bool emgc_bits_flag(emgc_bits *bits, bool value)
{
    return emgc_bits_field(bits, value, 1) != 0;
}

/* The bytes that the fields so far take up. */
EMGC_INLINE uint32_t emgc_bits_bytes(const emgc_bits *bits)
{
    return (bits->position + 7) >> 3;
}

#endif
