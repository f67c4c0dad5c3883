#include "encode.h"

#if EMGC_WITH_ACELP

const acelp_effort emgc_acelp_efforts[] = {
    {.windows = 2, .paths = 6, .gains = 3, .lags = 128},
    {.windows = 1, .paths = 2, .gains = 2, .lags = 32},
    {.windows = 2, .paths = ACELP_MAX_PATHS, .gains = 5, .lags = 128},
};

static void encode_offset(acelp_frame *frame)
{
    uint32_t slack;
    int32_t change = emgc_acelp_find_offset(frame, &slack);
    emgc_acelp_code_offset(frame, change, slack);
    acelp_channel *channel = frame->channel;
    int32_t *signal = channel->signal_q4 + ACELP_ORDER;
    for (unsigned n = 0; n < ACELP_FRAME; n++) {
        signal[n] = n < frame->length ? 16 * (signal[n] - channel->offset) : 0;
    }
}

/* An inner channel that is unlike its neighbours, through a bad contact say, goes on its own. */
static void encode_envelope(acelp_frame *frame, acelp_analysis_work *work, unsigned windows,
                            int32_t *flatness_q15)
{
    acelp_envelope wanted;
    emgc_acelp_find_envelope(frame, work, windows, &wanted, flatness_q15);
    acelp_envelope_code inner;
    acelp_envelope_code lone;
    inner.inner = true;
    lone.inner = false;
    uint32_t extra_bits = ACELP_LONE_BITS - ACELP_INNER_BITS;
    uint32_t loss = UINT32_MAX;
    if (frame->context.above) {
        loss = emgc_acelp_quantise(&frame->context, &wanted, &inner);
    }
    bool alone = loss > extra_bits &&
                 emgc_acelp_quantise(&frame->context, &wanted, &lone) + extra_bits < loss;
    emgc_acelp_code_filters(frame, alone ? &lone : &inner);
}

void emgc_acelp_encode_frame(acelp_frame *frame, const acelp_effort *effort, acelp_work *work)
{
    frame->ranks = work->ranks;
    encode_offset(frame);
    acelp_mix mix;
    emgc_acelp_find_mix(frame, &work->mix, &mix);
    emgc_acelp_code_mix(frame, &mix);
    int32_t flatness_q15[2];
    encode_envelope(frame, &work->analysis, effort->windows, flatness_q15);
    emgc_acelp_encode_excitation(frame, effort, flatness_q15, work);
}

void emgc_acelp_encode_excitation(acelp_frame *frame, const acelp_effort *effort,
                                  const int32_t *flatness_q15, acelp_work *work)
{
    emgc_acelp_find_plan(frame, &work->analysis, effort->lags);
    emgc_acelp_code_plan(frame);
    for (unsigned s = 0; s < emgc_acelp_subframes(frame); s++) {
        acelp_subframe subframe;
        emgc_acelp_search(frame, s, flatness_q15[s >> 1], effort, &work->search, &subframe);
        emgc_acelp_code_subframe(frame, s, &subframe);
    }
    emgc_acelp_close(frame);
}

#endif
