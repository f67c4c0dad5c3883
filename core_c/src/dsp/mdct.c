#include "mdct.h"

#include <stdbool.h>

#include "../tables/sine_table.h"
#include "fixed.h"

#if EMGC_WITH_WAVEFORM

#define QUARTER_TURN (2U << EMGC_MDCT_MAX_ORDER) /* angles are in units of pi / 4096 */
#define ROOT_HALF_Q15 23170

typedef struct rotation {
    int32_t cos_q15;
    int32_t sin_q15;
} rotation;

/* For angles from 0 to a quarter turn. The table holds every eighth. */
EMGC_INLINE rotation rotation_by(uint32_t angle)
{
    const uint16_t *sine = sine_q15 + (angle >> 3);
    const uint16_t *cosine = sine_q15 + (QUARTER_TURN >> 3) - (angle >> 3);
    int32_t part = (int32_t)(angle & 7);
    rotation r = {*cosine, *sine};
    if (part != 0) {
        r.cos_q15 += ((cosine[-1] - r.cos_q15) * part + 4) >> 3;
        r.sin_q15 += ((sine[1] - r.sin_q15) * part + 4) >> 3;
    }
    return r;
}

/* floor((a c + b s) / 2^15), for c^2 + s^2 close to 2^30 and neither above 32767 in size. The top
 * bit of a and of b is lost. ARMv6-M has no long multiply; the two halves give the same bits. */
EMGC_INLINE int32_t mix(int32_t a, int32_t c_q15, int32_t b, int32_t s_q15)
{
    int32_t twice_a = emgc_wrap_add(a, a);
    int32_t twice_b = emgc_wrap_add(b, b);
#if defined(__ARM_ARCH_6M__)
    int32_t high = (twice_a >> 16) * c_q15 + (twice_b >> 16) * s_q15;
    return high + (((a & 0x7FFF) * c_q15 + (b & 0x7FFF) * s_q15) >> 15);
#else
    return (int32_t)(((int64_t)twice_a * emgc_shl(c_q15, 16) +
                      (int64_t)twice_b * emgc_shl(s_q15, 16)) >>
                     32);
#endif
}

/* (re + i im) (cos - i sin). */
EMGC_INLINE void rotate(int32_t re, int32_t im, rotation r, int32_t *re_out, int32_t *im_out)
{
    *re_out = mix(re, r.cos_q15, im, r.sin_q15);
    *im_out = mix(im, r.cos_q15, re, -r.sin_q15);
}

EMGC_INLINE void butterfly(int32_t *a, int32_t *b, int32_t re, int32_t im, unsigned shift)
{
    int32_t a_re = a[0];
    int32_t a_im = a[1];
    a[0] = emgc_wrap_add(a_re, re) >> shift;
    a[1] = emgc_wrap_add(a_im, im) >> shift;
    b[0] = emgc_wrap_sub(a_re, re) >> shift;
    b[1] = emgc_wrap_sub(a_im, im) >> shift;
}

/* An FFT of size / 2 complex values, from bit-reversed order. Every second stage halves. */
static void fft(int32_t *z, uint32_t size)
{
    int32_t *end = z + size;
    unsigned shift = 0;
    for (int32_t *a = z; a + 2 < end; a += 4) {
        butterfly(a, a + 2, a[2], a[3], 0);
    }
    uint32_t turn = QUARTER_TURN;
    for (uint32_t span = 4; span < size; span *= 2, turn /= 2) {
        shift ^= 1;
        for (uint32_t j = 0; j < span / 2; j += 2) {
            rotation r = rotation_by(j / 2 * turn);
            for (uint32_t at = j; at < size; at += 2 * span) {
                int32_t *a = z + at;
                int32_t *b = a + span;
                int32_t re = b[0];
                int32_t im = b[1];
                if (j != 0) {
                    rotate(re, im, r, &re, &im);
                }
                butterfly(a, b, re, im, shift);
                a += span / 2; /* the same rotation, and a quarter turn more */
                b += span / 2;
                re = b[1];
                im = emgc_wrap_sub(0, b[0]);
                if (j != 0) {
                    rotate(re, im, r, &re, &im);
                }
                butterfly(a, b, re, im, shift);
            }
        }
    }
}

/* X[k] = sqrt(2 / N) sum x[n] cos(pi (n + 1/2) (k + 1/2) / N), which is its own inverse. */
EMGC_NOINLINE static void dct4(int32_t *x, unsigned order, int32_t *z)
{
    uint32_t size = 1U << order;
    uint32_t turn = QUARTER_TURN / 2 >> order; /* pi / 4N */
    if (order == 0) {
        return;
    }
    uint32_t reversed = 0;
    for (uint32_t n = 0; n < size; n += 2) {
        rotation r = rotation_by((2 * n + 1) * turn);
        rotate(x[n], x[size - 1 - n], r, z + reversed, z + reversed + 1);
        uint32_t bit = size;
        do {
            bit /= 2;
            reversed ^= bit;
        } while (bit & ~reversed);
    }
    fft(z, size);
    for (uint32_t k = 0; k < size; k += 2) {
        rotation r = rotation_by(2 * k * turn);
        if (order % 2 == 0) { /* the FFT had an odd number of stages */
            r.cos_q15 = (r.cos_q15 * ROOT_HALF_Q15 + 0x4000) >> 15;
            r.sin_q15 = (r.sin_q15 * ROOT_HALF_Q15 + 0x4000) >> 15;
        }
        x[k] = mix(z[k], r.cos_q15, z[k + 1], r.sin_q15);
        x[size - 1 - k] = mix(z[k], r.sin_q15, z[k + 1], -r.cos_q15);
    }
}

/* Rotates the pairs that mirror each other in an overlap of 2^order. Forwards, what is
 * even goes right and what is odd goes left. The angle falls from an eighth of a turn
 * to none; the parabola makes the window's tails lower than a sine window's. */
EMGC_INLINE void fold(int32_t *boundary, unsigned order, bool inverse)
{
    uint32_t reach = 1U << order >> 1;
    uint32_t turn = QUARTER_TURN >> order;
    int32_t *left = boundary;
    uint32_t angle = (QUARTER_TURN - turn) / 2;
    for (int32_t *right = boundary; right < boundary + reach; right++, angle -= turn) {
        rotation r = rotation_by(angle - (angle * (QUARTER_TURN / 2 - angle) * 35 >> 16));
        r.sin_q15 = inverse ? -r.sin_q15 : r.sin_q15;
        left--;
        rotate(*right, *left, r, right, left);
    }
}

EMGC_INLINE void fold_blocks(const emgc_blocks *blocks, int32_t *x, bool inverse)
{
    for (uint32_t i = 1; i < blocks->count; i++) {
        unsigned order = emgc_min(blocks->orders[i - 1], blocks->orders[i]);
        x += 1U << blocks->orders[i - 1];
        fold(x, order, inverse);
    }
}

/* The DCT-II of a block is the DCT-IV of its odd half, interleaved with the DCT-II of its even
 * half. Folding the block about its middle leaves those two halves on the left and the right. */
EMGC_INLINE void halve(int32_t *x, uint32_t half, bool inverse)
{
    rotation r = {ROOT_HALF_Q15, inverse ? -ROOT_HALF_Q15 : ROOT_HALF_Q15};
    for (int32_t *right = x + 2 * half - 1; x < right; x++, right--) {
        rotate(*right, *x, r, right, x);
    }
}

EMGC_INLINE void dct2_stage(int32_t *x, unsigned order, int32_t *scratch, bool inverse)
{
    if (!inverse) {
        halve(x, 1U << order, false);
    }
    dct4(x, order, scratch);
    if (inverse) {
        halve(x, 1U << order, true);
    }
}

/* Moves the stages' outputs into order of frequency, or back. The even half comes out mirrored,
 * which turns the sign of every even frequency but 0 and does no harm. */
EMGC_INLINE void interleave(int32_t *x, uint32_t size, int32_t *scratch, bool inverse)
{
    for (uint32_t i = 0; i < size; i++) {
        scratch[i] = x[i];
    }
    uint32_t at = 0;
    for (uint32_t first = 1; first <= size; first *= 2) {
        for (uint32_t k = first & (size - 1); k < size; k += 2 * first, at++) {
            x[inverse ? at : k] = scratch[inverse ? k : at];
        }
    }
}

EMGC_INLINE void transform_blocks(const emgc_blocks *blocks, int32_t *x, int32_t *scratch,
                                  bool inverse)
{
    const uint8_t *order = blocks->orders;
    for (; order < blocks->orders + blocks->count - 1; order++) {
        dct4(x, *order, scratch);
        x += 1U << *order;
    }
    uint32_t size = 1U << *order;
    if (inverse) {
        interleave(x, size, scratch, true);
    }
    for (unsigned stage = 0; stage < *order; stage++) {
        unsigned half_order = inverse ? stage : *order - 1 - stage;
        dct2_stage(x + size - (2U << half_order), half_order, scratch, inverse);
    }
    if (!inverse) {
        interleave(x, size, scratch, false);
    }
}

void emgc_mdct_forward(const emgc_blocks *blocks, int32_t *x, int32_t *scratch)
{
    fold_blocks(blocks, x, false);
    transform_blocks(blocks, x, scratch, false);
}

void emgc_mdct_inverse(const emgc_blocks *blocks, int32_t *x, int32_t *scratch)
{
    transform_blocks(blocks, x, scratch, true);
    fold_blocks(blocks, x, true);
}

#endif
