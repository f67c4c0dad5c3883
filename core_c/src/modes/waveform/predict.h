/* Prediction across channels: each band is a weighted sum of the same band of earlier channels. */
#ifndef EMGC_WAVEFORM_PREDICT_H
#define EMGC_WAVEFORM_PREDICT_H

#include "packet.h"

#define EMGC_WAVE_REFERENCE_BITS 14 /* beside the sign: four products then sum within 31 bits */

/* The first coefficient of a band in a block. Short blocks have none in some bands. */
EMGC_INLINE uint32_t emgc_wave_band_edge(unsigned band, unsigned order)
{
    static const uint8_t sixty_fourths[EMGC_WAVE_BANDS + 1] = {0, 5, 12, 26, 64};
    return (((uint32_t)sixty_fourths[band] << order) + 32) >> 6;
}

/* Keeps the upper bits of a channel's coefficients, band after band. */
void emgc_wave_store_reference(const emgc_wave_packet *packet, unsigned channel, const int32_t *x);

/* For any channel but the first. */
void emgc_wave_code_predictor(emgc_wave_coder *coder, emgc_wave_predictor *predictor,
                              unsigned channel);

/* Adds the first `bands` bands of a stored channel to `x`, each times its weight / 2^precision. */
void emgc_wave_add_reference(const emgc_wave_packet *packet, unsigned source,
                             const int16_t *weights, unsigned bands, unsigned precision,
                             int32_t *x);

/* Sets `x` to the prediction of the channel in hand. */
void emgc_wave_predict(const emgc_wave_packet *packet, unsigned channel, int32_t *x);

#endif
