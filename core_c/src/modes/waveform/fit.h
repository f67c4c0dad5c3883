/* Choosing a channel's predictor: greedy least squares, then weights rounded for their cost in
 * bits. Encoder only. */
#ifndef EMGC_WAVEFORM_FIT_H
#define EMGC_WAVEFORM_FIT_H

#include "encoder.h"

/* The scratch that a fit needs. */
uint32_t emgc_wave_fit_bytes(const emgc_wave_effort *effort, uint32_t channels);

/* Chooses the predictor of the channel in hand from at most `candidates` earlier ones, and takes
 * its prediction from e->x. The channel's own coefficients must be stored as its reference. What
 * lies below the step of `setting` is not worth predicting. Returns the bits saved. */
int32_t emgc_wave_fit_predictor(const emgc_wave_encoder *e, unsigned channel, uint32_t candidates,
                                int32_t setting);

#endif
