/* Choosing the lengths of the blocks, which all channels share. Encoder only. */
#ifndef EMGC_WAVEFORM_BLOCKS_H
#define EMGC_WAVEFORM_BLOCKS_H

#include "encoder.h"

/* Blocks of 2^order, and shorter ones where the packet ends. */
void emgc_wave_even_blocks(emgc_wave_packet *packet, unsigned order);

/* The setting at which a channel is likely to be coded. Its coefficients are in e->x. */
typedef int32_t emgc_wave_setting_of(emgc_wave_encoder *e, unsigned channel);

/* Tries several lengths on a few channels, and takes the tree of blocks with the fewest bits. */
void emgc_wave_search_blocks(emgc_wave_encoder *e, emgc_wave_setting_of *setting_of);

/* Without a transform: long blocks, halved wherever the signal's size changes within one. */
void emgc_wave_follow_envelope(emgc_wave_encoder *e);

#endif
