/* Coding a level under the law of its class, and the trellis that the levels walk.
 *
 * In an even state the levels are 0, +-2, +-4 ...; in an odd one, 0, +-1, +-3 ... A zero in an odd
 * state leads to state 0, so that silence ends there. Otherwise the state is shifted down, an odd
 * one adds the feedback, and a level of 1 or 2 modulo 4 adds the feed: Ungerboeck's codes for one
 * dimension. Without a trellis the state is always 0.
 */
#ifndef EMGC_WAVEFORM_LAW_H
#define EMGC_WAVEFORM_LAW_H

#include "../../dsp/fixed.h"
#include "coder.h"

/* Whether the encoder ever uses a trellis. */
#define EMGC_WAVE_WITH_TRELLIS (EMGC_WITH_HIGH_EFFORT || EMGC_WITH_ERROR_TARGETS)

#define EMGC_WAVE_FEED 2U

EMGC_INLINE uint32_t emgc_wave_feedback(unsigned trellis)
{
    return 4 * trellis + 1;
}

/* A class is an eighth of an octave of mean magnitude. Those beyond the tables are the last eight
 * again, with this many of a level's bits left outside the law. */
EMGC_INLINE unsigned emgc_wave_plain_bits(uint32_t law_class)
{
    return law_class < EMGC_WAVE_CLASSES ? 0 : (law_class - EMGC_WAVE_CLASSES) / 8 + 1;
}

/* Both move coder->state along. */
void emgc_wave_write_levels(emgc_wave_coder *coder, unsigned trellis, const int32_t *levels,
                            const uint8_t *classes, uint32_t count);
int32_t emgc_wave_read_level(emgc_wave_coder *coder, unsigned trellis, uint32_t law_class);

#endif
