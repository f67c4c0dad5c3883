/* The order in which channels are coded, and which of them are neighbours on the skin. */
#ifndef EMGC_MODES_ACELP_LAYOUT_H
#define EMGC_MODES_ACELP_LAYOUT_H

#include "../../../include/emgc.h"
#include "../../entropy/bits.h"
#include "channel.h"

/* Orders the channels: the grid's row by row, then the others. `channels` starts zeroed. */
void emgc_acelp_arrange(const emgc_config *config, acelp_channel *channels);

/* The bits that emgc_acelp_code_layout() takes for this configuration, at most. */
uint32_t emgc_acelp_layout_bits(const emgc_config *config);

/* Codes `index`, `above` and `inner`. False if what was read is not a layout. */
bool emgc_acelp_code_layout(emgc_bits *bits, acelp_channel *channels, uint32_t count);

#endif
