/* The filter that defines "the EMG" for the prd target: a second-order Butterworth high-pass at
 * 10 Hz, and the energy of its output.
 *
 * It is a state-variable filter with trapezoidal integrators, which has the response of the
 * bilinear design and, unlike a direct form, stays accurate when the rate is far above 10 Hz.
 */
#ifndef EMGC_DSP_HIGHPASS_H
#define EMGC_DSP_HIGHPASS_H

#include <stdint.h>

#define EMGC_HIGHPASS_MIN_HZ 40

typedef struct emgc_highpass_design {
    int32_t g_q24;       /* tan(pi 10 Hz / rate), at most 1 */
    int32_t damping_q24; /* sqrt(2) + g */
    int32_t gain_q24;    /* 1 / (1 + g damping) */
    unsigned fraction;   /* fractional bits of the states, which puts full scale at 2^34 */
} emgc_highpass_design;

typedef struct emgc_highpass {
    int64_t band;
    int64_t low;
} emgc_highpass;

void emgc_highpass_plan(emgc_highpass_design *design, uint32_t rate_num, uint32_t rate_den,
                        unsigned bits);

/* Puts the filter at rest on a sample. */
void emgc_highpass_start(emgc_highpass *filter, const emgc_highpass_design *design, int32_t first);

/* The sum of up to 2^16 squared outputs, in two parts so that 24-bit input cannot overflow it. */
typedef struct emgc_energy {
    uint64_t fine_q16; /* from outputs below 2^15 counts */
    uint64_t coarse;   /* from the others, in units of 16 */
} emgc_energy;

void emgc_highpass_run(emgc_highpass *filter, const emgc_highpass_design *design,
                       const int32_t *samples, uint32_t count, emgc_energy *energy);

/* In counts^2, never above the true figure by more than the filter's rounding. */
uint64_t emgc_energy_total(const emgc_energy *energy);

#endif
