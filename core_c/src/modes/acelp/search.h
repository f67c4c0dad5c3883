/* Analysis by synthesis: the excitation of one subframe that leaves the least squared error. */
#ifndef EMGC_MODES_ACELP_SEARCH_H
#define EMGC_MODES_ACELP_SEARCH_H

#include "frame.h"

#define ACELP_MAX_PATHS (EMGC_WITH_HIGH_EFFORT ? 16 : 2)

typedef struct acelp_effort {
    uint8_t windows; /* for the LSFs: 2, or 1 that stands for both */
    uint8_t paths;   /* codewords followed at once */
    uint8_t gains;   /* tried, if none overloads */
    uint8_t lags;    /* of the adaptive codebook, from the shortest */
} acelp_effort;

/* The beginning of a codeword. Its errors are in 1/256 of a pulse. */
typedef struct acelp_path {
    int32_t wanted;                        /* the excitation that would leave no error next */
    int32_t feedback_q12[ACELP_ORDER - 1]; /* what its errors take from those after that */
    uint32_t energy;                       /* of its errors */
    int32_t count;                         /* of its pulses */
} acelp_path;

/* How a path came from the one before. */
typedef struct acelp_branch {
    uint8_t parent;
    int8_t pulses;
} acelp_branch;

typedef struct acelp_search_work {
    int32_t residual_q4[ACELP_SUBFRAME];
    int32_t targets[ACELP_SUBFRAME + 1];   /* the residual in 1/256 of a pulse */
    uint16_t progress_q15[ACELP_SUBFRAME]; /* the share of the residual up to each sample */
    acelp_path paths[2][ACELP_MAX_PATHS];
    acelp_branch branches[ACELP_SUBFRAME][ACELP_MAX_PATHS];
} acelp_search_work;

/* `flatness_q15` is the share of the power that the filter leaves unpredicted. */
void emgc_acelp_search(acelp_frame *frame, unsigned s, int32_t flatness_q15,
                       const acelp_effort *effort, acelp_search_work *work,
                       acelp_subframe *subframe);

#endif
