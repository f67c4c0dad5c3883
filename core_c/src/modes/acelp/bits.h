/* Fields of a payload, most significant bit first.
 *
 * Each call goes both ways: it writes `value` when encoding, ignores it when decoding, and returns
 * what the payload holds. So the syntax is written once, and the two sides cannot drift apart.
 */
#ifndef EMGC_MODES_ACELP_BITS_H
#define EMGC_MODES_ACELP_BITS_H

#include <stdbool.h>
#include <stddef.h>

#include "../../dsp/fixed.h"

/* With neither `out` nor `in`, it only counts. */
typedef struct acelp_bits {
    uint8_t *out;
    const uint8_t *in;
    uint32_t size; /* of `in`; zeros lie beyond */
    uint32_t position;
} acelp_bits;

EMGC_INLINE bool emgc_acelp_reading(const acelp_bits *bits)
{
    return EMGC_WITH_DECODER && bits->in != NULL;
}

/* The low `width` (0 to 32) bits of `value`. */
uint32_t emgc_acelp_field(acelp_bits *bits, uint32_t value, unsigned width);

EMGC_INLINE bool emgc_acelp_flag(acelp_bits *bits, bool value)
{
    return emgc_acelp_field(bits, value, 1) != 0;
}

/* A value of `width` bits that is likely to lie near `expected`: a Rice code with an escape. */
uint32_t emgc_acelp_near(acelp_bits *bits, uint32_t value, uint32_t expected, unsigned width);

/* The length of that code. It is 2 for the expected value. */
unsigned emgc_acelp_near_length(uint32_t value, uint32_t expected, unsigned width);

#define ACELP_NEAR_ESCAPE 6 /* the longest code is this many ones and then the plain value */

#endif
