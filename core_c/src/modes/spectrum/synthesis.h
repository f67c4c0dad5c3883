/* Noise with the spectrum and the RMS of a model. It has nothing of the original's waveform. */
#ifndef EMGC_MODES_SPECTRUM_SYNTHESIS_H
#define EMGC_MODES_SPECTRUM_SYNTHESIS_H

#include "model.h"
#include "rate.h"

#define EMGC_NOISE_PERIOD 1023
#define EMGC_SYNTHESIS_SPAN 16 /* of the sharp kernel */

typedef struct emgc_synthesis {
    const emgc_format *format;
    uint32_t epoch;
    uint32_t seed;
    bool signs[EMGC_NOISE_PERIOD];
    int32_t low[EMGC_SPECTRUM_SAMPLES + EMGC_SYNTHESIS_SPAN]; /* at the model's rate */
} emgc_synthesis;

/* Starts a packet. `format` must outlive it. */
void emgc_synthesis_init(emgc_synthesis *s, const emgc_format *format);

/* Writes `count` samples of one channel, at most an epoch, a frame apart. */
void emgc_synthesise(emgc_synthesis *s, const emgc_model *model, uint32_t count, int32_t *out);

#endif
