/* Estimates of a channel's bits and error at every setting, from one look at its coefficients. They
 * let the search for a step start close and take few trials. Encoder only. */
#ifndef EMGC_WAVEFORM_CURVE_H
#define EMGC_WAVEFORM_CURVE_H

#include "../../dsp/fixed.h"

#define EMGC_WAVE_OCTAVES 32

/* A rising function of the setting, known at each octave and straight in between. */
typedef struct emgc_wave_curve {
    int32_t at[EMGC_WAVE_OCTAVES];
} emgc_wave_curve;

EMGC_INLINE uint32_t emgc_wave_mean_of_four(const int32_t *x)
{
    return emgc_abs(x[0]) / 4 + emgc_abs(x[1]) / 4 + emgc_abs(x[2]) / 4 + emgc_abs(x[3]) / 4;
}

/* Minus the bits that the levels take. */
void emgc_wave_rate_curve(emgc_wave_curve *curve, const int32_t *x, uint32_t length);

/* log2 of the sum of squared errors, in Q12. */
void emgc_wave_error_curve(emgc_wave_curve *curve, const int32_t *x, uint32_t length);

int32_t emgc_wave_curve_value(const emgc_wave_curve *curve, int32_t setting);

/* The highest setting at which the curve is at most `value`; the lowest of all if there is none. */
int32_t emgc_wave_curve_solve(const emgc_wave_curve *curve, int32_t value);

#endif
