/* The model that tells from the levels before it how large each level is likely to be. */
#ifndef EMGC_WAVEFORM_LEVELS_H
#define EMGC_WAVEFORM_LEVELS_H

#include "packet.h"

/* The size of packet->spectra, which holds one mean a coefficient for the last few blocks; and,
 * with a trellis, one more for each length of block. */
EMGC_INLINE size_t emgc_wave_spectra_bytes(const emgc_wave_packet *packet, unsigned trellis)
{
    unsigned order = emgc_max(emgc_wave_longest_block(packet, 0), EMGC_WAVE_OPENING_ORDER);
    return (((trellis == 0 ? 1U : 3U) << order) + 1) * sizeof(uint32_t);
}

/* Codes the levels of the channel in hand, whose width is not 0. */
void emgc_wave_code_levels(emgc_wave_packet *packet);

#endif
