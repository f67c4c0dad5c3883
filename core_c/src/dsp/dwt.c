#include "dwt.h"

#include "fixed.h"

#if EMGC_WITH_WAVELET

#include "../tables/dwt_table.h"

/* Rotates the pairs (x[i], x[i + 1]) for every i of the stage's parity, wrapping at the end. The
 * three steps are their own mirror image, so with `undo` -1 in place of 0 they run backwards. */
EMGC_INLINE void rotate(int32_t *x, uint32_t length, unsigned stage, int32_t undo)
{
    int32_t tan_q15 = dwt_shears_q15[stage][0];
    int32_t sin_q15 = dwt_shears_q15[stage][1];
    int32_t *second = x + (~stage & 1);
    int32_t *first = stage & 1 ? x + length - 1 : x;
    const int32_t *end = second + length - 2;
    for (;; first = second + 1, second += 2) {
        int32_t a = *first;
        int32_t b = *second;
        a = emgc_wrap_add(a, emgc_wrap_sub(emgc_wrap_mul_q15(b, tan_q15) ^ undo, undo));
        b = emgc_wrap_add(b, emgc_wrap_sub(emgc_wrap_mul_q15(a, sin_q15) ^ undo, undo));
        a = emgc_wrap_add(a, emgc_wrap_sub(emgc_wrap_mul_q15(b, tan_q15) ^ undo, undo));
        *first = a;
        *second = b;
        if (second == end) {
            return;
        }
    }
}

void emgc_dwt_forward(int32_t *x, uint32_t length, int32_t *scratch)
{
    for (unsigned level = 0; level < EMGC_DWT_LEVELS && length % 2 == 0; level++) {
        for (unsigned stage = 0; stage < DWT_STAGES; stage++) {
            rotate(x, length, stage, 0);
        }
        length /= 2;
        for (uint32_t i = 0; i < length; i++) {
            EMGC_ASSERT((emgc_abs(x[2 * i]) | emgc_abs(x[2 * i + 1])) >> 30 == 0);
            scratch[i] = x[2 * i + 1];
            x[i] = x[2 * i];
        }
        for (uint32_t i = 0; i < length; i++) {
            x[length + i] = scratch[i];
        }
    }
}

void emgc_dwt_inverse(int32_t *x, uint32_t length, int32_t *scratch)
{
    uint32_t half = length;
    for (unsigned level = 0; level < EMGC_DWT_LEVELS && half % 2 == 0; level++) {
        half /= 2;
    }
    for (; half < length; half *= 2) {
        for (uint32_t i = 0; i < half; i++) {
            scratch[i] = x[i];
        }
        for (uint32_t i = 0; i < half; i++) {
            x[2 * i] = scratch[i];
            x[2 * i + 1] = x[half + i];
        }
        for (unsigned stage = DWT_STAGES; stage-- > 0;) {
            rotate(x, 2 * half, stage, -1);
        }
    }
}

#endif
