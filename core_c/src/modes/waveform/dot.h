/* The inner product of two stored bands, where the fit of a predictor spends its time. */
#ifndef EMGC_WAVEFORM_DOT_H
#define EMGC_WAVEFORM_DOT_H

#include "../../build.h"

#include <stdint.h>

/* For values within +-2^14. */
int64_t emgc_wave_dot(const int16_t *a, const int16_t *b, uint32_t count);

#endif
