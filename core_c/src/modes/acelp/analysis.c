#include "analysis.h"

#include "../../dsp/lsf.h"
#include "../../dsp/memory.h"

#if EMGC_WITH_ACELP

#define SIGNAL_BITS 11 /* a frame of such products fits in 30 bits */
#define PRODUCT_BITS 18
#define WEIGHT_MOVES 32
#define BIT_WORTH_SHIFT 7 /* a bit of pulses takes about 1/128 off a frame's squared error */
#define SHARE_SLOPE 28    /* a subframe twice as loud is best given this many more bits */
#define SHARE_COST_Q16 (12 << 16)
#define PERIODIC_Q16 (-2 * 65536) /* log2 of the share of the energy that a lag must explain */

int32_t emgc_acelp_find_offset(const acelp_frame *frame, uint32_t *slack)
{
    const int32_t *samples = frame->channel->signal_q4 + ACELP_ORDER;
    uint32_t lift = 1U << 23; /* makes every sample positive; a frame of them fits 32 bits */
    uint32_t sum = frame->length / 2;
    for (unsigned n = 0; n < frame->length; n++) {
        sum += (uint32_t)samples[n] + lift;
    }
    int32_t mean = (int32_t)emgc_divide(sum, frame->length) - (int32_t)lift;
    uint32_t spread = 0;
    for (unsigned n = 0; n < frame->length; n++) {
        spread += emgc_abs(samples[n] - mean);
    }
    *slack = spread >> 9;
    return mean - frame->channel->offset;
}

static int32_t dot(const int16_t *x, const int16_t *y, uint32_t count)
{
    int32_t sum = 0;
    for (uint32_t n = 0; n < count; n++) {
        sum += x[n] * y[n];
    }
    return sum;
}

/* The products of the signal (the last row) and its neighbours with each other. */
typedef struct products {
    int32_t of[1 + ACELP_NEIGHBOURS][1 + ACELP_NEIGHBOURS];
} products;

static void correlate(const acelp_frame *frame, acelp_analysis_work *work, products *p)
{
    unsigned count = frame->neighbour_count;
    const int32_t *signals[1 + ACELP_NEIGHBOURS];
    uint32_t any = 0;
    for (unsigned k = 0; k <= count; k++) {
        signals[k] = (k < count ? frame->neighbours[k] : frame->channel)->signal_q4 + ACELP_ORDER;
        for (unsigned n = 0; n < frame->length; n++) {
            any |= emgc_abs(signals[k][n]);
        }
    }
    unsigned down = emgc_bit_length(any >> SIGNAL_BITS);
    int32_t half = (1 << down) >> 1;
    any = 0;
    for (unsigned k = 0; k <= count; k++) {
        for (unsigned n = 0; n < frame->length; n++) {
            work->signals[k][n] = (int16_t)((signals[k][n] + half) >> down);
        }
        for (unsigned j = 0; j <= k; j++) {
            p->of[k][j] = dot(work->signals[k], work->signals[j], frame->length);
        }
        any |= (uint32_t)p->of[k][k];
    }
    down = emgc_bit_length(any >> PRODUCT_BITS);
    for (unsigned k = 0; k <= count; k++) {
        for (unsigned j = 0; j <= k; j++) {
            p->of[j][k] = p->of[k][j] >>= down;
        }
        p->of[k][k]++; /* so that rounding cannot pass for a perfect prediction */
    }
}

/* The squared error that `w` leaves, raised by what its bits would have taken off it. The last of
 * `w` is -8, for the signal itself, and their sizes add up to at most 72. */
static uint64_t weights_cost(const acelp_frame *frame, const products *p, const int32_t *w)
{
    int32_t error = 0;
    uint32_t bits = 0;
    uint32_t any = 0;
    for (unsigned k = 0; k <= frame->neighbour_count; k++) {
        int32_t row = 0;
        for (unsigned j = 0; j < k; j++) {
            row += w[j] * p->of[k][j];
        }
        error += w[k] * (2 * row + w[k] * p->of[k][k]);
        if (k < frame->neighbour_count) {
            int32_t before = frame->channel->weights_q3[k];
            bits +=
                emgc_acelp_near_length((uint32_t)(w[k] + ACELP_WEIGHT_BIAS),
                                       (uint32_t)(before + ACELP_WEIGHT_BIAS), ACELP_WEIGHT_BITS);
            any |= emgc_abs(w[k]);
        }
    }
    uint64_t size = emgc_abs(error);
    return size + (any ? (size >> BIT_WORTH_SHIFT) * bits : 0);
}

/* Descends from the weights of the frame before, a step on one weight or a step from one to
 * another at a time. Neighbours are much alike, and single steps alone would soon be stuck. */
void emgc_acelp_find_weights(const acelp_frame *frame, acelp_analysis_work *work,
                             int8_t *weights_q3)
{
    unsigned count = frame->neighbour_count;
    if (count == 0) {
        return;
    }
    products p;
    correlate(frame, work, &p);
    int32_t w[1 + ACELP_NEIGHBOURS];
    for (unsigned k = 0; k <= count; k++) {
        w[k] = k < count ? 0 : -8;
    }
    uint64_t alone = weights_cost(frame, &p, w);
    for (unsigned k = 0; k < count; k++) {
        w[k] = (int32_t)frame->channel->weights_q3[k];
    }
    uint64_t least = weights_cost(frame, &p, w);
    for (unsigned moves = 0, before = 1; moves != before && moves < WEIGHT_MOVES;) {
        before = moves;
        for (unsigned up = 0; up <= count; up++) {
            for (unsigned down = 0; down <= count; down++) {
                int32_t rise = up < count && w[up] < ACELP_WEIGHT_BIAS - 1;
                int32_t fall = down < count && w[down] > -ACELP_WEIGHT_BIAS;
                w[up] += rise;
                w[down] -= fall;
                uint64_t cost = up != down ? weights_cost(frame, &p, w) : least;
                if (cost < least) {
                    least = cost;
                    moves++;
                } else {
                    w[up] -= rise;
                    w[down] += fall;
                }
            }
        }
    }
    for (unsigned k = 0; k < count; k++) {
        weights_q3[k] = (int8_t)(least < alone ? w[k] : 0);
    }
}

void emgc_acelp_find_envelope(const acelp_frame *frame, acelp_analysis_work *work,
                              acelp_envelope *envelope)
{
    const int32_t *own = frame->own_q4 + ACELP_ORDER;
    int16_t *scaled = work->spectrum.scaled + ACELP_ORDER;
    emgc_zero(work->spectrum.scaled, ACELP_ORDER * sizeof *scaled);
    for (unsigned half = 0; half < 2; half++) {
        for (unsigned n = 0; n < frame->length; n++) {
            work->spectrum.windowed[n] = emgc_mul_q15(own[n], acelp_windows_q15[half][n]);
        }
        emgc_lpc_scale(work->spectrum.windowed, frame->length, scaled);
        int64_t sums[ACELP_ORDER + 1];
        emgc_zero(sums, sizeof sums);
        emgc_autocorrelate(scaled, frame->length, ACELP_ORDER, sums);
        int32_t a_q20[ACELP_ORDER + 1];
        emgc_levinson(sums, ACELP_ORDER, a_q20);
        emgc_lsf_from_lpc(a_q20, ACELP_ORDER, envelope->lsf_q15[half]);
    }
}

void emgc_acelp_residual(const acelp_frame *frame, unsigned s, int32_t *residual_q4)
{
    const int32_t *own = frame->own_q4 + ACELP_ORDER + s * ACELP_SUBFRAME;
    uint32_t length = emgc_min(frame->length - s * ACELP_SUBFRAME, ACELP_SUBFRAME);
    for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
        residual_q4[n] =
            n < length ? emgc_acelp_limit(own[n] + emgc_acelp_feedback(frame->a_q12[s], own + n))
                       : 0;
    }
}

/* Louder subframes get more of the bits, if that is worth the bits that it takes to say so. */
static void find_shares(acelp_frame *frame, const int32_t *residual_q4)
{
    unsigned count = emgc_acelp_subframes(frame);
    int32_t levels_q16[ACELP_SUBFRAMES];
    int32_t mean_q16 = 0;
    int32_t top_q16 = 0;
    for (unsigned s = 0; s < count; s++) {
        uint64_t sum = ACELP_SUBFRAME;
        for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
            sum += emgc_abs(*residual_q4++);
        }
        levels_q16[s] = emgc_log2_q16(sum);
        top_q16 = levels_q16[s] > top_q16 ? levels_q16[s] : top_q16;
        mean_q16 += (int32_t)emgc_divide((uint32_t)levels_q16[s], count);
    }
    uint32_t power_q16 = 0;
    for (unsigned s = 0; s < count; s++) {
        power_q16 += emgc_exp2(2 * (levels_q16[s] - top_q16) + (16 << 16));
    }
    int32_t unevenness_q16 =
        emgc_log2_q16(emgc_divide(power_q16, count)) - (16 << 16) + 2 * (top_q16 - mean_q16);
    bool uneven = unevenness_q16 * (int32_t)(count * SHARE_SLOPE / 2) > SHARE_COST_Q16;

    uint32_t room = (uint32_t)emgc_divide(frame->end - frame->bits.position, count);
    int32_t most = (int32_t)room + ((top_q16 - mean_q16) * SHARE_SLOPE >> 16);
    for (unsigned s = 0; s < count; s++) {
        int32_t due = most - ((top_q16 - levels_q16[s]) * SHARE_SLOPE >> 16);
        uint8_t share = 1;
        while (uneven && share < ACELP_MAX_SHARE &&
               2 * ACELP_MAX_SHARE * due > (2 * share + 1) * most) {
            share++;
        }
        frame->plan.shares[s] = share;
    }
}

/* The lag at which the residual is most like the excitation before it, or 0 if it is too little
 * so. Within this frame the residual stands in for the excitation. */
static uint8_t find_lag(const acelp_frame *frame, acelp_analysis_work *work)
{
    const int16_t *now = work->excitation + ACELP_FRAME;
    emgc_lpc_scale(frame->excitation_q4, 2 * ACELP_FRAME, work->excitation);
    for (unsigned n = 0; n < 2 * ACELP_FRAME; n++) {
        work->excitation[n] >>= EMGC_CORRELATE_BITS - SIGNAL_BITS;
    }
    int32_t best = 0;
    uint8_t lag = 0;
    for (unsigned trial = ACELP_MIN_LAG; trial <= ACELP_MAX_LAG; trial++) {
        int32_t product = dot(now, now - trial, ACELP_FRAME);
        if (product > best) {
            best = product;
            lag = (uint8_t)trial;
        }
    }
    if (lag == 0) {
        return 0;
    }
    int32_t explained_q16 = 2 * emgc_log2_q16((uint32_t)best) -
                            emgc_log2_q16((uint32_t)dot(now, now, ACELP_FRAME)) -
                            emgc_log2_q16((uint32_t)dot(now - lag, now - lag, ACELP_FRAME));
    return explained_q16 > PERIODIC_Q16 ? lag : 0;
}

void emgc_acelp_find_plan(acelp_frame *frame, acelp_analysis_work *work, bool periodic)
{
    int32_t *residual_q4 = frame->excitation_q4 + ACELP_FRAME;
    for (unsigned s = 0; s < emgc_acelp_subframes(frame); s++) {
        emgc_acelp_residual(frame, s, residual_q4 + s * ACELP_SUBFRAME);
    }
    find_shares(frame, residual_q4);
    frame->plan.lag = periodic ? find_lag(frame, work) : 0;
}

#endif
