/* The Daubechies-4 (eight taps) wavelet transform, periodic, in integers.
 *
 * One level is four stages of plane rotations on neighbouring samples, and each rotation is three
 * lifting steps. So the transform is orthonormal but for rounding, and its inverse is exact.
 */
#ifndef EMGC_DSP_DWT_H
#define EMGC_DSP_DWT_H

#include <stdint.h>

#define EMGC_DWT_LEVELS 8

/* Transforms `length` values below 2^24 in magnitude; the results stay below 2^30. It halves the
 * approximation while its length is even, up to EMGC_DWT_LEVELS times, and leaves it first, then
 * the details from coarse to fine. `scratch` holds length / 2 values. */
void emgc_dwt_forward(int32_t *x, uint32_t length, int32_t *scratch);

/* Any input is safe: sums wrap. */
void emgc_dwt_inverse(int32_t *x, uint32_t length, int32_t *scratch);

#endif
