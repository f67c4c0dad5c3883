/* The MDCT four values at a time, with the vectors that every x86-64 has. */
#ifndef EMGC_DSP_MDCT_LANES_H
#define EMGC_DSP_MDCT_LANES_H

#include <stdbool.h>

#include "../build.h"
#include "mdct.h"

#if EMGC_WITH_WAVEFORM && EMGC_WITH_SIMD && defined(__GNUC__) && defined(__x86_64__) &&            \
    defined(__SSE2__) && __STDC_HOSTED__
#define EMGC_WAVE_SSE2 1
#include <emmintrin.h>
#else
#define EMGC_WAVE_SSE2 0
#endif

#define EMGC_LANES_MIN_ORDER 3

/* Folds the overlaps of at least 2^EMGC_LANES_MIN_ORDER. */
void emgc_fold_lanes(const emgc_blocks *blocks, int32_t *x, bool inverse);

/* The DCT-IV of `count` blocks in a row. Returns their end. It takes 16 KB of stack. */
int32_t *emgc_dct4_lanes(const uint8_t *orders, uint32_t count, int32_t *x);

#endif
