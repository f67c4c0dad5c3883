#include "analysis.h"

#include "../../dsp/lsf.h"
#include "../../dsp/memory.h"

#if EMGC_WITH_ACELP

#define SHARE_SLOPE 20 /* a subframe twice as loud is best given this many more bits */
#define SHARE_WORTH 14 /* bits a subframe, for each doubling of the mean power over the typical */
#define SHARE_COST_Q16 (12 << 16) /* bits, with a margin */
#define PERIODIC_Q16 (-2 * 65536) /* log2 of the share of the energy that a lag must explain */

int32_t emgc_acelp_find_offset(const acelp_frame *frame, uint32_t *slack)
{
    const int32_t *samples = frame->channel->signal_q4 + ACELP_ORDER;
    EMGC_ASSERT(frame->length > 0);
    uint32_t lift = 1U << 23; /* makes every sample positive; a frame of them fits 32 bits */
    uint32_t sum = frame->length / 2;
    for (unsigned n = 0; n < frame->length; n++) {
        sum += (uint32_t)samples[n] + lift;
    }
    int32_t mean = (int32_t)(sum / frame->length) - (int32_t)lift;
    uint32_t spread = 0;
    for (unsigned n = 0; n < frame->length; n++) {
        spread += emgc_abs(samples[n] - mean);
    }
    *slack = spread >> 9;
    return mean - frame->channel->offset;
}

/* A filter much sharper than the pulses can steer does harm: where they run short, its ringing is
 * louder than the signal. So white noise is added first, 3 dB lower for each 32 bits of room. */
void emgc_acelp_find_envelope(const acelp_frame *frame, acelp_analysis_work *work, unsigned windows,
                              acelp_envelope *envelope, int32_t *flatness_q15)
{
    const int32_t *own = frame->own_q4 + ACELP_ORDER;
    int16_t *scaled = work->spectrum.scaled + ACELP_ORDER;
    uint32_t floor_bits = 2 + emgc_min((frame->end - frame->bits.position) >> 5, 12);
    emgc_zero(work->spectrum.scaled, ACELP_ORDER * sizeof *scaled);
    for (unsigned half = 0; half < windows; half++) {
        const int16_t *window_q15 = acelp_windows_q15[windows == 1 ? 2 : half];
        for (unsigned n = 0; n < frame->length; n++) {
            work->spectrum.windowed[n] = emgc_mul_q15(own[n], window_q15[n]);
        }
        emgc_lpc_scale(work->spectrum.windowed, frame->length, scaled);
        int64_t sums[ACELP_ORDER + 1];
        emgc_zero(sums, sizeof sums);
        emgc_autocorrelate(scaled, frame->length, ACELP_ORDER, sums);
        int32_t a_q20[ACELP_ORDER + 1];
        sums[0] += sums[0] >> floor_bits;
        flatness_q15[half] = emgc_levinson(sums, ACELP_ORDER, a_q20) >> 15;
        emgc_lsf_from_lpc(a_q20, ACELP_ORDER, envelope->lsf_q15[half]);
    }
    if (windows == 1) {
        emgc_copy(envelope->lsf_q15[1], envelope->lsf_q15[0], sizeof envelope->lsf_q15[0]);
        flatness_q15[1] = flatness_q15[0];
    }
}

/* Louder subframes get more of the bits, if that is worth the bits that it takes to say so. */
static void find_shares(acelp_frame *frame, const int32_t *residual_q4)
{
    unsigned count = emgc_acelp_subframes(frame);
    EMGC_ASSERT(count > 0);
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
        mean_q16 += (int32_t)((uint32_t)levels_q16[s] / count);
    }
    uint32_t power_q16 = 0;
    for (unsigned s = 0; s < count; s++) {
        power_q16 += emgc_exp2(2 * (levels_q16[s] - top_q16) + (16 << 16));
    }
    int32_t unevenness_q16 =
        emgc_log2_q16(power_q16 / count) - (16 << 16) + 2 * (top_q16 - mean_q16);
    bool uneven = unevenness_q16 * (int32_t)(count * SHARE_WORTH) > SHARE_COST_Q16;

    uint32_t room = (frame->end - frame->bits.position) / count;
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
static uint8_t find_lag(const acelp_frame *frame, acelp_analysis_work *work, unsigned lags)
{
    unsigned reach = ACELP_MIN_LAG + lags;
    emgc_lpc_scale(frame->excitation_q4 + ACELP_FRAME - reach, reach + frame->length,
                   work->excitation);
    const int16_t *now = work->excitation + reach;
    int64_t best = 0;
    uint8_t lag = 0;
    for (unsigned trial = ACELP_MIN_LAG; trial < reach; trial++) {
        int64_t product = emgc_dot(now, now - trial, frame->length);
        if (product > best) {
            best = product;
            lag = (uint8_t)trial;
        }
    }
    if (lag == 0) {
        return 0;
    }
    int32_t explained_q16 = 2 * emgc_log2_q16((uint64_t)best) -
                            emgc_log2_q16((uint64_t)emgc_dot(now, now, frame->length)) -
                            emgc_log2_q16((uint64_t)emgc_dot(now - lag, now - lag, frame->length));
    return explained_q16 > PERIODIC_Q16 ? lag : 0;
}

void emgc_acelp_find_plan(acelp_frame *frame, acelp_analysis_work *work, unsigned lags)
{
    int32_t *residual_q4 = frame->excitation_q4 + ACELP_FRAME;
    for (unsigned s = 0; s < emgc_acelp_subframes(frame); s++) {
        emgc_acelp_residual(frame, s, residual_q4 + s * ACELP_SUBFRAME);
    }
    find_shares(frame, residual_q4);
    frame->plan.lag = find_lag(frame, work, lags);
}

/* Takes the fraction, at its best gain, if that saves more of the residual's energy than `*most`.
 * The pulses then have that much less to match, through whatever filter. */
static bool try_fraction(acelp_frame *frame, unsigned s, const int32_t *residual_q4, unsigned down,
                         unsigned fraction, int32_t *most, acelp_subframe *subframe)
{
    const int32_t *vector_q4 = emgc_acelp_recall(frame, s, fraction);
    int32_t product = 0;
    int32_t energy = 0;
    for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
        int32_t offered = emgc_clamp(vector_q4[n] >> down, -4096, 4095);
        product += (residual_q4[n] >> down) * offered;
        energy += offered * offered;
    }
    bool better = false;
    for (uint8_t adaptive = 1; adaptive < 1U << ACELP_ADAPTIVE_BITS; adaptive++) {
        int32_t gain_q15 = acelp_adaptive_gains_q15[adaptive];
        int32_t saved = emgc_mul_q15(2 * product - emgc_mul_q15(energy, gain_q15), gain_q15);
        if (saved > *most) {
            *most = saved;
            subframe->adaptive = adaptive;
            subframe->fraction = (uint8_t)fraction;
            better = true;
        }
    }
    return better;
}

/* Climbs from the whole lag, to whichever side is better. */
void emgc_acelp_find_adaptive(acelp_frame *frame, unsigned s, int32_t *residual_q4,
                              acelp_subframe *subframe)
{
    uint32_t any = 0;
    for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
        any |= emgc_abs(residual_q4[n]);
    }
    unsigned down = emgc_bit_length(any >> 10);
    int32_t most = INT32_MIN;
    unsigned fraction = ACELP_WHOLE_LAG;
    while (fraction < 1U << ACELP_FRACTION_BITS &&
           try_fraction(frame, s, residual_q4, down, fraction, &most, subframe)) {
        fraction++;
    }
    if (subframe->fraction == ACELP_WHOLE_LAG) {
        fraction = ACELP_WHOLE_LAG;
        while (fraction > 0 &&
               try_fraction(frame, s, residual_q4, down, fraction - 1, &most, subframe)) {
            fraction--;
        }
    }
    int32_t energy = 0;
    for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
        energy += (residual_q4[n] >> down) * (residual_q4[n] >> down);
    }
    if (most <= energy >> 3) { /* it takes an eighth to pay for the fraction's bits */
        subframe->adaptive = 0;
        return;
    }
    const int32_t *vector_q4 = emgc_acelp_recall(frame, s, subframe->fraction);
    int32_t gain_q15 = acelp_adaptive_gains_q15[subframe->adaptive];
    for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
        residual_q4[n] = emgc_acelp_limit(residual_q4[n] - emgc_mul_q15(vector_q4[n], gain_q15));
    }
}

#endif
