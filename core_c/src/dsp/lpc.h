/* Linear prediction: autocorrelation, Levinson-Durbin, and a test of stability.
 *
 * A predictor is the polynomial A(z) = a[0] + a[1] z^-1 + ... + a[order] z^-order with a[0] = 1,
 * held as order + 1 values in Q20. A(z) whitens the signal and 1 / A(z) synthesises it.
 */
#ifndef EMGC_DSP_LPC_H
#define EMGC_DSP_LPC_H

#include <stdbool.h>

#include "fixed.h"

#define EMGC_LPC_MAX_ORDER 16
#define EMGC_LPC_BITS 20
#define EMGC_LPC_ONE (1 << EMGC_LPC_BITS)
#define EMGC_ONE_Q30 (1 << 30)

/* floor((a * b + 2^29) / 2^30) modulo 2^32. */
#if defined(__ARM_ARCH_6M__)
int32_t emgc_mul_q30(int32_t a, int32_t b);
#else
EMGC_INLINE int32_t emgc_mul_q30(int32_t a, int32_t b)
{
    return (int32_t)(uint32_t)(((int64_t)a * b + (1 << 29)) >> 30);
}
#endif

/* floor(a * 2^bits / b) for a < b <= 2^31 and 1 to 32 bits. */
uint32_t emgc_fraction(uint32_t a, uint32_t b, unsigned bits);

/* The sum of x[n] y[n], where that over any 32 or fewer in a row fits in 32 bits. */
int64_t emgc_dot(const int16_t *x, const int16_t *y, uint32_t count);

/* The magnitude that emgc_autocorrelate() takes: 13 bits and a sign. */
#define EMGC_CORRELATE_BITS 13

/* Adds x[n] x[n - k] over 0 <= n < count to sums[k], for 0 <= k <= lags. It reads `lags` samples
 * before `x`: zeros for the autocorrelation method, or the block before to run on in pieces.
 * Samples lie strictly within +-2^EMGC_CORRELATE_BITS, so that 32 products fit in 32 bits. */
void emgc_autocorrelate(const int16_t *x, uint32_t count, unsigned lags, int64_t *sums);

/* Scales `count` samples of any size by the power of two that best fills the range of
 * emgc_autocorrelate(). */
void emgc_lpc_scale(const int32_t *x, uint32_t count, int16_t *scaled);

/* Scales an autocorrelation by the power of two that makes r[0] 30 bits long. */
void emgc_lpc_normalise(const int64_t *r, unsigned count, int32_t *scaled);

/* Finds the predictor of an autocorrelation r[0..order], of any scale. White noise 60 dB down is
 * added first, which keeps tones well conditioned. Silence gives A(z) = 1. Returns the share of
 * the power that is left unpredicted, in Q30. */
int32_t emgc_levinson(const int64_t *r, unsigned order, int32_t *a_q20);

/* Writes the reflection coefficients of a predictor: k_q30[m - 1] is the last coefficient of the
 * predictor of order m. False if 1 / A(z) is unstable or amplifies white noise by over 66 dB,
 * beyond which rounding could hide that it is. Safe on any input with a_q20[0] > 0. */
bool emgc_lpc_reflect(const int32_t *a_q20, unsigned order, int32_t *k_q30);

/* Draws every pole in by a factor of 1 - 2^-shift; a shift of 0 leaves A(z) = 1. */
void emgc_lpc_widen(int32_t *a_q20, unsigned order, unsigned shift);

/* Rounds a predictor to `bits` (up to 20) fractional bits, still in Q20, and widens it no more
 * than is needed to pass emgc_lpc_reflect() with every coefficient below `limit_q20` > 2^20. */
void emgc_lpc_stabilise(int32_t *a_q20, unsigned order, unsigned bits, uint32_t limit_q20);

#endif
