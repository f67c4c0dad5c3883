/* The encoder's choice of how to predict a channel from its decoded neighbours. */
#ifndef EMGC_MODES_ACELP_MIX_H
#define EMGC_MODES_ACELP_MIX_H

#include "frame.h"

/* The neighbours and then the signal, whitened, with zeros on both sides for the delays. */
typedef struct acelp_mix_work {
    int16_t signals[ACELP_NEIGHBOURS + 1][ACELP_MAX_DELAY + ACELP_FRAME + ACELP_MAX_DELAY];
    int16_t rest[ACELP_FRAME];
} acelp_mix_work;

void emgc_acelp_find_mix(const acelp_frame *frame, acelp_mix_work *work, acelp_mix *mix);

#endif
