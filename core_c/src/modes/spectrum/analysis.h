/* From samples to each epoch's autocorrelation, without holding the epoch.
 *
 *     10 Hz high-pass -> 12 bits and a scale -> [input] -> resampling -> [low] -> sums of lags
 *
 * The epoch is treated as periodic: when it ends, its first samples are run through again. The sums
 * are then the transform of its periodogram, and no filter's delay mixes one epoch with the next.
 */
#ifndef EMGC_MODES_SPECTRUM_ANALYSIS_H
#define EMGC_MODES_SPECTRUM_ANALYSIS_H

#include "../../dsp/band.h"
#include "../../dsp/memory.h"
#include "rate.h"

/* A sliding window over an epoch, in step for all channels:
 *
 *     | the epoch's first `keep` | the last `keep` of the block before | a block |
 *
 * Until it first slides, samples simply run on from the left. */
typedef struct emgc_window {
    uint32_t offset; /* in a channel's samples */
    uint32_t keep;
    uint32_t size;
    uint32_t filled;
    uint32_t next_q16; /* the first sample that the stage after it still needs */
} emgc_window;

typedef struct emgc_analysis_channel {
    emgc_band_state filter;
    uint32_t shift; /* of the filter's output; it rises through an epoch to fit the peak so far */
    int16_t *samples;
    int64_t *sums;
} emgc_analysis_channel;

typedef struct emgc_analysis {
    emgc_analysis_channel *channels;
    emgc_analysis_channel *end;
    emgc_window *first; /* `input`, or `low` if there is no resampling */
    uint32_t lags;
    uint32_t up;      /* the shift of a sample into the filter */
    uint32_t outputs; /* samples in the sums */
    emgc_band band;
    emgc_window input;
    emgc_window low;
    uint32_t stride_q16; /* frames to a sample at the model's rate */
    unsigned phase_bits;
    int16_t *taps;
} emgc_analysis;

/* Lays out an analysis of lags 0 to `lags`, and if the arena has memory, sets it up. */
void emgc_analysis_init(emgc_analysis *a, const emgc_format *format, unsigned lags, bool sharp,
                        emgc_arena *arena);

/* Takes frames of one epoch. With `fresh`, the high-pass starts at rest on the first. */
void emgc_analysis_push(emgc_analysis *a, const int32_t *frames, uint32_t count, bool fresh);

/* Completes the sums of an epoch of any length. */
void emgc_analysis_close(emgc_analysis *a);

/* After that, log2 of a channel's RMS in counts; INT32_MIN if it is below the filter's rounding. */
int32_t emgc_analysis_level_q16(const emgc_analysis *a, const emgc_analysis_channel *channel);

/* Starts the next epoch. */
void emgc_analysis_open(emgc_analysis *a);

#endif
