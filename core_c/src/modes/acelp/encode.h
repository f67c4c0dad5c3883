/* Encoding one frame of one channel. */
#ifndef EMGC_MODES_ACELP_ENCODE_H
#define EMGC_MODES_ACELP_ENCODE_H

#include "analysis.h"
#include "mix.h"
#include "search.h"

typedef union acelp_work {
    acelp_mix_work mix;
    acelp_analysis_work analysis;
    acelp_search_work search;
    acelp_rank ranks[ACELP_MAX_PULSES + 1];
} acelp_work;

/* By emgc_effort. */
extern const acelp_effort emgc_acelp_efforts[];

/* Codes the open frame, whose channel holds its input. */
void emgc_acelp_encode_frame(acelp_frame *frame, const acelp_effort *effort, acelp_work *work);

/* The part of that which follows the filters. */
void emgc_acelp_encode_excitation(acelp_frame *frame, const acelp_effort *effort,
                                  const int32_t *flatness_q15, acelp_work *work);

#endif
