/* What the encoder chooses before it places pulses: offset, LSFs, plan and adaptive codebook. */
#ifndef EMGC_MODES_ACELP_ANALYSIS_H
#define EMGC_MODES_ACELP_ANALYSIS_H

#include "frame.h"

typedef union acelp_analysis_work {
    struct {
        int32_t windowed[ACELP_FRAME];
        int16_t scaled[ACELP_ORDER + ACELP_FRAME];
    } spectrum;
    int16_t excitation[2 * ACELP_FRAME];
} acelp_analysis_work;

/* From the input, in counts: how far the offset is from its mean, and how far it may be. */
int32_t emgc_acelp_find_offset(const acelp_frame *frame, uint32_t *slack);

/* The LSFs of `own_q4`, and for each set the share of the power that it leaves unpredicted. */
void emgc_acelp_find_envelope(const acelp_frame *frame, acelp_analysis_work *work, unsigned windows,
                              acelp_envelope *envelope, int32_t *flatness_q15);

/* Sets frame->plan, with one of the first `lags` lags or none. Spoils this frame's part of the
 * excitation. */
void emgc_acelp_find_plan(acelp_frame *frame, acelp_analysis_work *work, unsigned lags);

/* Sets the subframe's `adaptive` and `fraction`, and takes what they give from `residual_q4`. */
void emgc_acelp_find_adaptive(acelp_frame *frame, unsigned s, int32_t *residual_q4,
                              acelp_subframe *subframe);

#endif
