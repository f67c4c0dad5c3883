#include "moments.h"

#if EMGC_WITH_SPECTRUM

#define TWO_BY_PI_Q30 683565276
#define FOUR_BY_PI2_Q30 435171170
#define MIN_VARIANCE_Q30 64 /* a spread of 0.12 Hz in 500 */

EMGC_COLD void emgc_series_init(emgc_series *series, unsigned bits, emgc_arena *arena)
{
    series->bits = bits;
    series->r_q30 = emgc_take(arena, sizeof(int32_t) << bits);
    series->inverse_q30 = emgc_take(arena, sizeof(int32_t) << bits);
    for (uint32_t k = 1; series->inverse_q30 && k < 1U << bits; k++) {
        series->inverse_q30[k] = (int32_t)emgc_fraction(1, 2 * k, 31);
    }
}

/* Falls from 1 to 0 as 3 t^2 - 2 t^3 over the second half of the lags. */
static int32_t taper_q30(uint32_t k, unsigned bits)
{
    int32_t t_q8 = (int32_t)emgc_min(512 - (k << (9 - bits)), 256);
    return t_q8 * t_q8 * (768 - 2 * t_q8) << 6;
}

EMGC_COLD int32_t emgc_quotient(int32_t a, unsigned shift, int32_t b)
{
    uint64_t size = emgc_divide((uint64_t)emgc_abs(a) * (1U << shift), (uint32_t)b);
    int32_t held = size < EMGC_ONE_Q30 ? (int32_t)size : EMGC_ONE_Q30;
    return a < 0 ? -held : held;
}

/* With s = (-1)^k and q = 1 / (pi k)^2, the integrals of x^n cos(pi k x) from 0 to 1 are
 * (s - 1) q, 2 s q, 3 s q - 6 (s - 1) q^2 and 4 s q - 24 s q^2. */
static void raw_moments(const emgc_series *series, int32_t *raw_q30)
{
    int32_t squares[2] = {0, 0}; /* of r / k^2, over even and odd k */
    int32_t fourths[2] = {0, 0}; /* of r / k^4 */
    for (uint32_t k = 1; k < 1U << series->bits; k++) {
        int32_t inverse = series->inverse_q30[k];
        int32_t term = emgc_clamp(series->r_q30[k], -EMGC_ONE_Q30, EMGC_ONE_Q30);
        term = emgc_mul_q30(emgc_mul_q30(term, taper_q30(k, series->bits)), inverse);
        series->r_q30[k] = term;
        term = emgc_mul_q30(term, inverse);
        squares[k & 1] += term;
        fourths[k & 1] += emgc_mul_q30(emgc_mul_q30(term, inverse), inverse);
    }
    int32_t square = emgc_mul_q30(squares[0] - squares[1], FOUR_BY_PI2_Q30); /* 4 sum r s q */
    int32_t sixteen_by_pi4_q30 = emgc_mul_q30(FOUR_BY_PI2_Q30, FOUR_BY_PI2_Q30);
    int32_t odd = emgc_mul_q30(fourths[1], sixteen_by_pi4_q30);
    int32_t even = emgc_mul_q30(fourths[0], sixteen_by_pi4_q30);
    raw_q30[0] = EMGC_ONE_Q30 / 2 - emgc_mul_q30(squares[1], FOUR_BY_PI2_Q30);
    raw_q30[1] = EMGC_ONE_Q30 / 3 + square;
    raw_q30[2] = EMGC_ONE_Q30 / 4 + (3 * ((square + odd) >> 1));
    raw_q30[3] = EMGC_ONE_Q30 / 5 + (2 * square - 3 * (even - odd));
}

EMGC_COLD void emgc_series_moments(const emgc_series *series, int32_t *moments)
{
    int32_t m[5];
    m[0] = EMGC_ONE_Q30;
    raw_moments(series, m + 1);
    int32_t mean = emgc_clamp(m[1], 1, EMGC_ONE_Q30);
    for (unsigned pass = 1; pass <= 4; pass++) { /* Horner's shift of the origin to the mean */
        for (unsigned n = 4; n >= pass; n--) {
            m[n] = emgc_wrap_sub(m[n], emgc_mul_q30(m[n - 1], mean));
        }
    }
    int32_t variance = emgc_clamp(m[2], MIN_VARIANCE_Q30, EMGC_ONE_Q30 / 4);
    int32_t spread_q30 = (int32_t)emgc_sqrt((uint64_t)variance << 30);
    moments[EMGC_MEAN] = mean;
    moments[EMGC_VARIANCE] = variance;
    moments[EMGC_SKEWNESS] = emgc_quotient(emgc_quotient(m[3], 30, variance), 16, spread_q30);
    moments[EMGC_KURTOSIS] = emgc_clamp(
        emgc_quotient(emgc_quotient(m[4], 30, variance), 16, variance), 1 << 16, INT32_MAX);
}

/* x + (2 / pi) sum r[k] sin(pi k x) / k; the sum of 1 / k stays below 8. */
int32_t emgc_series_excess_q28(const emgc_series *series, int32_t x_q15)
{
    int32_t sum_q28 = 0;
    int32_t angle = -EMGC_LSF_NYQUIST / 2;
    for (uint32_t k = 1; k < 1U << series->bits; k++) {
        angle += x_q15;
        sum_q28 += emgc_mul_q30(series->r_q30[k], emgc_cos_q30(angle) >> 2);
    }
    return emgc_mul_q30(sum_q28, TWO_BY_PI_Q30) + (x_q15 - EMGC_LSF_NYQUIST / 2) * (1 << 13);
}

EMGC_COLD int32_t emgc_series_median_q15(const emgc_series *series)
{
    int32_t x_q15 = EMGC_LSF_NYQUIST / 2;
    for (int32_t step = x_q15 >> 1; step > 0; step >>= 1) {
        x_q15 += emgc_series_excess_q28(series, x_q15) < 0 ? step : -step;
    }
    return x_q15;
}

#endif
