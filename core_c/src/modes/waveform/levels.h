/* The entropy model of the quantised coefficients, and the trellis that they walk. */
#ifndef EMGC_WAVEFORM_LEVELS_H
#define EMGC_WAVEFORM_LEVELS_H

#include "packet.h"

/* In an even state the levels are 0, +-2, +-4 ...; in an odd one, 0, +-1, +-3 ... A zero in an odd
 * state leads to state 0, so that silence ends there. Otherwise the state is shifted down, an odd
 * one adds the feedback, and a level of 1 or 2 modulo 4 adds the feed: Ungerboeck's codes for one
 * dimension. */
EMGC_INLINE uint32_t emgc_wave_feedback(unsigned trellis)
{
    return 0x952U >> 4 * trellis & 0xF;
}

EMGC_INLINE uint32_t emgc_wave_feed(unsigned trellis)
{
    return trellis == 0 ? 1 : 2;
}

/* The size of packet->spectra for blocks of up to 2^order. */
EMGC_INLINE size_t emgc_wave_spectra_bytes(unsigned trellis, unsigned order)
{
    return ((trellis == 0 ? 1U : 3U) << order) * sizeof(uint32_t);
}

/* Codes the levels of the channel in hand, whose width is not 0. */
void emgc_wave_code_levels(emgc_wave_packet *packet);

#endif
