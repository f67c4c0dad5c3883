/* An orthonormal MDCT over a finite signal, cut into blocks of any powers of two.
 *
 * Neighbouring blocks overlap by the length of the shorter, under a near-sine window:
 *
 *      ______________      ____    _    ______
 *     |              \    /    \  / \  /      |     Nothing overlaps the two ends of the signal.
 *     |               \  /      \/   \/       |     The cosines are even there (the last block is
 *     |                \/       /\   /\       |     a DCT-II, the others DCT-IV), so an end is not
 *     |_______________/__\_____/__\_/__\______|     seen as a step.
 *
 * Both directions work in place, modulo 2^32. Nothing wraps if the samples are within
 * +-2^EMGC_MDCT_BITS.
 */
#ifndef EMGC_DSP_MDCT_H
#define EMGC_DSP_MDCT_H

#include <stdint.h>

#define EMGC_MDCT_MAX_ORDER 10
#define EMGC_MDCT_BITS 24

typedef struct emgc_blocks {
    uint8_t *orders; /* block i has 2^orders[i] values; each order is 1 to EMGC_MDCT_MAX_ORDER */
    uint32_t count;
} emgc_blocks;

/* `scratch` holds as many values as the longest block. */
void emgc_mdct_forward(const emgc_blocks *blocks, int32_t *x, int32_t *scratch);
void emgc_mdct_inverse(const emgc_blocks *blocks, int32_t *x, int32_t *scratch);

#endif
