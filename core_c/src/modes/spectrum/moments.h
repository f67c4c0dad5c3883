/* The moments of a spectrum, from its autocorrelation.
 *
 * With frequency x in units of the Nyquist frequency, the spectrum is 1 + 2 sum r[k] cos(pi k x),
 * and each moment is that series integrated term by term. Unlike samples of the spectrum, the
 * series cannot miss a narrow peak. The second half of the lags is tapered to nothing.
 */
#ifndef EMGC_MODES_SPECTRUM_MOMENTS_H
#define EMGC_MODES_SPECTRUM_MOMENTS_H

#include "../../dsp/memory.h"
#include "model.h"

typedef struct emgc_series {
    unsigned bits;        /* there are 2^bits lags, from 0; 2 to 9 */
    int32_t *r_q30;       /* the caller's to fill in; r[0] is taken as 1 */
    int32_t *inverse_q30; /* 1 / k */
} emgc_series;

typedef enum emgc_moment {
    EMGC_MEAN,     /* Q30 */
    EMGC_VARIANCE, /* Q30 */
    EMGC_SKEWNESS, /* Q16 */
    EMGC_KURTOSIS, /* Q16 */
    EMGC_MOMENTS
} emgc_moment;

/* a * 2^shift / b for b > 0, rounded towards zero and held within +-2^30. */
int32_t emgc_quotient(int32_t a, unsigned shift, int32_t b);

/* Lays out a series, and if the arena has memory, sets it up. */
void emgc_series_init(emgc_series *series, unsigned bits, emgc_arena *arena);

/* Writes the moments. It changes r[k] into the form that the two functions below need. */
void emgc_series_moments(const emgc_series *series, int32_t *moments);

/* The share of the power below x, less a half. */
int32_t emgc_series_excess_q28(const emgc_series *series, int32_t x_q15);

int32_t emgc_series_median_q15(const emgc_series *series);

#endif
