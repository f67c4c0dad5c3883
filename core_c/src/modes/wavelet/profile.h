/* The bit-allocation profiles: how many bits each of the 16 sub-bands of a window gets.
 *
 *     ALD   B[m] = ceil(Q - (Q - L) m / 15)
 *     ATH   B[m] = ceil(Q / 2 (1 - tanh(alpha (m - 16 / beta))))
 *
 * The encoder searches over Q in fractions of a bit, which moves one sub-band at a time, and over a
 * few shapes for the parameters that the user left open.
 */
#ifndef EMGC_MODES_WAVELET_PROFILE_H
#define EMGC_MODES_WAVELET_PROFILE_H

#include "../mode.h"

#define WAVELET_BANDS 16
#define WAVELET_MAX_BITS 23
#define WAVELET_Q_SHIFT 5 /* fractional bits of Q */
#define WAVELET_Q_END (64 << WAVELET_Q_SHIFT)

typedef struct emgc_wavelet_curve {
    const emgc_wavelet_options *options;
    uint32_t tilt;                     /* ALD, with L open: Q - L in bits */
    uint32_t share_q16[WAVELET_BANDS]; /* ATH: B[m] / Q before rounding */
} emgc_wavelet_curve;

/* How many shapes the effort and the open parameters call for; at least one. */
unsigned emgc_wavelet_shapes(const emgc_config *config);

void emgc_wavelet_shape(emgc_wavelet_curve *curve, const emgc_wavelet_options *options,
                        unsigned shape);

/* The bits never rise with m, and never fall as Q rises. Below a Q of 1, sub-bands are left out
 * from the top down, until none is left at 0: one bit for each can be too much for a loud signal.
 */
void emgc_wavelet_allocate(const emgc_wavelet_curve *curve, uint32_t q_q5,
                           uint8_t bits[WAVELET_BANDS]);

#endif
