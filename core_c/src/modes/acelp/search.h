/* Analysis by synthesis: the excitation of one subframe that leaves the least squared error. */
#ifndef EMGC_MODES_ACELP_SEARCH_H
#define EMGC_MODES_ACELP_SEARCH_H

#include "frame.h"

#define ACELP_MAX_PATHS 16

typedef struct acelp_effort {
    uint8_t paths; /* codewords followed at once */
    uint8_t gains; /* tried, if none overloads */
    bool periodic; /* the adaptive codebook is searched */
} acelp_effort;

/* The beginning of a codeword. Errors and feedback are in 1/256 of a pulse. */
typedef struct acelp_path {
    int16_t errors[ACELP_ORDER]; /* at the output of the filter, the latest first */
    int32_t feedback;            /* what they add to the next sample's residual */
    uint32_t energy;             /* of all its errors */
    uint32_t count;              /* of pulses */
} acelp_path;

typedef struct acelp_search_work {
    int32_t residual_q4[ACELP_SUBFRAME];
    acelp_path paths[2][ACELP_MAX_PATHS];
    uint8_t parents[ACELP_SUBFRAME][ACELP_MAX_PATHS];
    int8_t pulses[ACELP_SUBFRAME][ACELP_MAX_PATHS];
    uint16_t progress_q15[ACELP_SUBFRAME]; /* the share of the residual up to each sample */
} acelp_search_work;

void emgc_acelp_search(acelp_frame *frame, unsigned s, const acelp_effort *effort,
                       acelp_search_work *work, acelp_subframe *subframe);

#endif
