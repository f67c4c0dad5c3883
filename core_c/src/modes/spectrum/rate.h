/* The rate at which the model runs, and the low-pass kernel that leads there and back.
 *
 * An epoch of over 1,000 frames is resampled to exactly 1,000, so the model spans 0 to 500 Hz
 * whatever the rate. A shorter one is modelled as it is.
 */
#ifndef EMGC_MODES_SPECTRUM_RATE_H
#define EMGC_MODES_SPECTRUM_RATE_H

#include "../../dsp/fixed.h"
#include "../mode.h"

#define EMGC_SPECTRUM_SAMPLES 1000 /* the most in an epoch at the model's rate */
#define EMGC_SPECTRUM_MIN_EPOCH 100

typedef struct emgc_kernel {
    const int16_t *half_q14;
    uint32_t span; /* in samples at the model's rate */
} emgc_kernel;

/* Frames in an epoch, or 0 if the mode does not take this rate. */
uint32_t emgc_spectrum_epoch(const emgc_format *format);

/* The short kernel falls from 400 to 700 Hz, and the sharp one from 440 to 600 Hz. */
void emgc_kernel_choose(emgc_kernel *kernel, bool sharp);

/* Its value at a distance from its middle, in samples at the model's rate. */
EMGC_INLINE int32_t emgc_kernel_at(const emgc_kernel *kernel, int32_t distance_q19)
{
    uint32_t knots_q16 = emgc_abs(distance_q19);
    if (knots_q16 >= kernel->span << 18) {
        return 0;
    }
    const int16_t *knot = kernel->half_q14 + (knots_q16 >> 16);
    return knot[0] + (((knot[1] - knot[0]) * (int32_t)(knots_q16 & 0xFFFF) + 0x8000) >> 16);
}

#endif
