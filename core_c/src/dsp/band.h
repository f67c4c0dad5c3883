/* The EMG band: a second-order Butterworth high-pass at 10 Hz.
 *
 * It is two integrators in a loop, which unlike the direct form stays accurate at high rates. They
 * keep every bit of their products, so a constant input ends in an output of zero.
 */
#ifndef EMGC_DSP_BAND_H
#define EMGC_DSP_BAND_H

#include "fixed.h"

#define EMGC_BAND_MIN_RATE 52 /* Hz */
#define EMGC_BAND_BITS 28     /* the length that samples are shifted up to */

typedef struct emgc_band {
    uint32_t first_q16; /* the integrators' gains */
    uint32_t second_q16;
    uint32_t excess_q24; /* the output is too large by this factor: 1 to 2.5, 1.045 at 1 kHz */
} emgc_band;

/* One channel. */
typedef struct emgc_band_state {
    int64_t slope_q32;
    int64_t level_q32;
} emgc_band_state;

/* For a rate of at least EMGC_BAND_MIN_RATE. The gains are rounded up, which errs towards a higher
 * cut-off: by 0.03% at most at 1 kHz, and in proportion to the rate. */
void emgc_band_design(emgc_band *band, uint32_t rate_num, uint32_t rate_den);

/* Puts the filter at rest on `x`, the sample that it will be given next. */
EMGC_INLINE void emgc_band_rest(emgc_band_state *state, int32_t x)
{
    state->slope_q32 = 0;
    state->level_q32 = x * ((int64_t)1 << 32);
}

/* x * gain in Q32, for |x| < 2^30. ARMv6-M has no long multiply; the halves give the same bits. */
EMGC_INLINE int64_t emgc_band_product(int32_t x, uint32_t gain_q16)
{
#if defined(__ARM_ARCH_6M__)
    uint32_t low = ((uint32_t)x & 0xFFFF) * gain_q16;
    uint32_t high = (uint32_t)(x >> 16) * gain_q16 + (low >> 16);
    return (int64_t)((uint64_t)high << 32 | low << 16);
#else
    return (int64_t)emgc_shl(x, 1) * (int32_t)(gain_q16 << 15);
#endif
}

/* Filters one sample, shifted up to EMGC_BAND_BITS signed bits. The result is below 2^30. */
EMGC_INLINE int32_t emgc_band_step(const emgc_band *band, emgc_band_state *state, int32_t x)
{
    int32_t y = emgc_sub(x - (int32_t)(state->level_q32 >> 32), (int32_t)(state->slope_q32 >> 32));
    state->slope_q32 += emgc_band_product(y, band->first_q16);
    state->level_q32 += emgc_band_product((int32_t)(state->slope_q32 >> 32), band->second_q16);
    return y;
}

#endif
