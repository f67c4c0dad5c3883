/* The encoder's choices for a whole frame, made from the input before any pulse is placed. */
#ifndef EMGC_MODES_ACELP_ANALYSIS_H
#define EMGC_MODES_ACELP_ANALYSIS_H

#include "frame.h"

#define ACELP_PADDED_FRAME (ACELP_ORDER + ACELP_FRAME)

typedef union acelp_analysis_work {
    int16_t signals[1 + ACELP_NEIGHBOURS][ACELP_FRAME];
    struct {
        int32_t windowed[ACELP_FRAME];
        int16_t scaled[ACELP_PADDED_FRAME];
    } spectrum;
    int16_t excitation[2 * ACELP_FRAME];
} acelp_analysis_work;

/* From the input, in counts: how far the offset is from its mean, and how far it may be. */
int32_t emgc_acelp_find_offset(const acelp_frame *frame, uint32_t *slack);

/* The weights with which the decoded neighbours best predict the signal, for the bits they take. */
void emgc_acelp_find_weights(const acelp_frame *frame, acelp_analysis_work *work,
                             int8_t *weights_q3);

/* The LSFs of `own_q4`. */
void emgc_acelp_find_envelope(const acelp_frame *frame, acelp_analysis_work *work,
                              acelp_envelope *envelope);

/* Sets frame->plan, with a lag only if `periodic`. Spoils this frame's part of the excitation. */
void emgc_acelp_find_plan(acelp_frame *frame, acelp_analysis_work *work, bool periodic);

/* A(z) applied to `own_q4` over subframe `s`: the excitation that would give it exactly. */
void emgc_acelp_residual(const acelp_frame *frame, unsigned s, int32_t *residual_q4);

#endif
