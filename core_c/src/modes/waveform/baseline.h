/* Offset and drift: straight lines between knots 256 frames apart, kept out of the transform. */
#ifndef EMGC_WAVEFORM_BASELINE_H
#define EMGC_WAVEFORM_BASELINE_H

#include "packet.h"

#define EMGC_WAVE_MAX_QUANTUM 25 /* every knot rounds to zero */

/* Chooses the knots for a channel's samples `x`. They are multiples of 2^quantum, which is at least
 * 2^min_quantum. Returns the quantum. */
unsigned emgc_wave_fit_baseline(emgc_wave_packet *packet, unsigned channel, const int32_t *x,
                                unsigned min_quantum);

void emgc_wave_code_baseline(emgc_wave_packet *packet, unsigned channel, unsigned quantum);

/* Adds the baseline, times `sign`, to the samples `x`, and multiplies them by 2^gain. Returns all
 * the bits that the results use beside their signs, ORed together. */
uint32_t emgc_wave_add_baseline(const emgc_wave_packet *packet, unsigned channel, int32_t sign,
                                unsigned gain, int32_t *x);

#endif
