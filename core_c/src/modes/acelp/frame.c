#include "frame.h"

#include "../../dsp/lsf.h"

#if EMGC_WITH_ACELP

#define OFFSET_LENGTH_BITS 5
#define OFFSET_DIGITS_BITS 3
#define OFFSET_DIGIT_BITS 3
#define OFFSET_BITS 24
#define SHARE_BITS 2
#define FILTER_BITS 12

#define MOST_OFFSET_BITS (1 + OFFSET_LENGTH_BITS + OFFSET_DIGITS_BITS + OFFSET_BITS)
#define MOST_MIX_BITS (2 + ACELP_DELAY_BITS + ACELP_TERMS * (ACELP_NEAR_ESCAPE + ACELP_WEIGHT_BITS))
#define MOST_PLAN_BITS (2 + ACELP_SUBFRAMES * SHARE_BITS + ACELP_LAG_BITS)

_Static_assert(MOST_OFFSET_BITS + MOST_MIX_BITS + 1 + ACELP_LONE_BITS + MOST_PLAN_BITS <=
                   ACELP_LEAST_FRAME_BITS,
               "the fields before the subframes must fit every frame");
_Static_assert(ACELP_MAX_LAG + 1 + ACELP_TAPS / 2 <= ACELP_FRAME, "one frame is kept");

/* On a grid: above, left, above left and above right. Any that are missing, as all are off a grid,
 * are made up from the channels just before. */
static void find_neighbours(acelp_frame *frame, uint32_t place)
{
    uint32_t above = frame->channel->above;
    const uint32_t distances[] = {above, 1, above + 1, above - 1, 2, 3, 4};
    frame->neighbour_count = 0;
    for (unsigned n = 0; n < sizeof distances / sizeof *distances; n++) {
        uint32_t back = distances[n];
        bool usable = back > 0 && back <= place && frame->neighbour_count < ACELP_NEIGHBOURS;
        for (unsigned k = 0; usable && k < frame->neighbour_count; k++) {
            usable = frame->neighbours[k] != frame->channel - back;
        }
        if (usable) {
            frame->neighbours[frame->neighbour_count++] = frame->channel - back;
        }
    }
}

void emgc_acelp_open(acelp_frame *frame, acelp_channel *channels, uint32_t place)
{
    acelp_channel *channel = frame->channel = &channels[place];
    find_neighbours(frame, place);
    frame->context.above = channel->inner ? &(channel - channel->above)->envelope : NULL;
    frame->context.left = channel->inner ? &(channel - 1)->envelope : NULL;
    frame->context.before = frame->first ? NULL : &channel->envelope;
    frame->has_gain = !frame->first;
    if (frame->first) {
        channel->offset = 0;
        channel->gain = 0;
        for (unsigned k = 0; k < ACELP_TERMS; k++) {
            channel->mix.weights_q3[k] = (int8_t)(place > 0 ? channel[-1].mix.weights_q3[k] : 0);
        }
        for (unsigned n = 0; n < ACELP_ORDER; n++) {
            channel->signal_q4[n] = 0;
        }
    }
    for (unsigned n = 0; n < ACELP_FRAME; n++) {
        frame->excitation_q4[n] =
            frame->first ? 0 : emgc_shl(channel->excitation[n], channel->excitation_shift);
        frame->excitation_q4[ACELP_FRAME + n] = 0;
    }
}

/* The change is a floating-point number with as many digits as the encoder asks for. */
void emgc_acelp_code_offset(acelp_frame *frame, int32_t change, uint32_t slack)
{
    emgc_bits *bits = &frame->bits;
    uint32_t size = emgc_abs(change);
    if (!emgc_bits_flag(bits, size > slack)) {
        return;
    }
    bool negative = emgc_bits_flag(bits, change < 0);
    unsigned top = emgc_bits_field(bits, emgc_bit_length(size >> 1), OFFSET_LENGTH_BITS);
    top = emgc_min(top, OFFSET_BITS - 1);
    unsigned digits = 1;
    while (OFFSET_DIGIT_BITS * digits + emgc_bit_length(slack) < top) {
        digits++;
    }
    digits = emgc_bits_field(bits, digits - 1, OFFSET_DIGITS_BITS) + 1;
    unsigned dropped = top - emgc_min(OFFSET_DIGIT_BITS * digits, top);
    size = 1U << top | emgc_bits_field(bits, size >> dropped, top - dropped) << dropped |
           (1U << dropped) >> 1;

    acelp_channel *channel = frame->channel;
    int32_t before = channel->offset;
    int32_t rail = emgc_rail(OFFSET_BITS);
    channel->offset = emgc_clamp(before + (negative ? -1 : 1) * (int32_t)size, ~rail, rail);
    for (unsigned n = 0; n < ACELP_ORDER && !frame->first; n++) {
        channel->signal_q4[n] =
            emgc_acelp_limit(channel->signal_q4[n] + 16 * (before - channel->offset));
    }
}

static void code_weights(acelp_frame *frame, const acelp_mix *mix)
{
    emgc_bits *bits = &frame->bits;
    acelp_mix *coded = &frame->channel->mix;
    bool any = false;
    for (unsigned k = 0; k < ACELP_TERMS; k++) {
        any = any || mix->weights_q3[k] != 0;
    }
    any = frame->neighbour_count > 0 && emgc_bits_flag(bits, any);
    bool delayed = any && emgc_bits_flag(bits, mix->weights_q3[ACELP_DELAYED] != 0);
    unsigned width = ACELP_DELAY_BITS - (frame->neighbour_count == 1);
    coded->delay = (uint8_t)emgc_bits_field(bits, mix->delay, delayed ? width : 0);
    for (unsigned k = 0; k < ACELP_TERMS; k++) {
        uint32_t code = ACELP_WEIGHT_BIAS;
        if (k == ACELP_DELAYED ? delayed : any && k < frame->neighbour_count) {
            code = emgc_acelp_near(bits, (uint32_t)(mix->weights_q3[k] + ACELP_WEIGHT_BIAS),
                                   (uint32_t)(coded->weights_q3[k] + ACELP_WEIGHT_BIAS),
                                   ACELP_WEIGHT_BITS);
        }
        coded->weights_q3[k] = (int8_t)((int32_t)code - ACELP_WEIGHT_BIAS);
    }
}

/* Adds one term of a mix, which is at most 2^28. Past its ends a neighbour keeps its last value. */
static void add_term(const int32_t *signal_q4, int delay, int last, int32_t weight_q3,
                     int32_t *sums_q3)
{
    int n = 0;
    for (; n < delay; n++) {
        sums_q3[n] += weight_q3 * ((signal_q4[0] + 8) >> 4);
    }
    for (int stop = last + (delay < 0 ? delay : 0); n <= stop; n++) {
        sums_q3[n] += weight_q3 * ((signal_q4[n - delay] + 8) >> 4);
    }
    for (; n <= last; n++) {
        sums_q3[n] += weight_q3 * ((signal_q4[last] + 8) >> 4);
    }
}

void emgc_acelp_code_mix(acelp_frame *frame, const acelp_mix *mix)
{
    code_weights(frame, mix);
    mix = &frame->channel->mix;
    int32_t *sums_q3 = frame->own_q4;
    for (unsigned n = 0; n < ACELP_ORDER + ACELP_FRAME; n++) {
        sums_q3[n] = 0;
    }
    for (unsigned k = 0; k < ACELP_TERMS; k++) {
        if (mix->weights_q3[k] != 0) {
            add_term(frame->neighbours[k == ACELP_DELAYED ? mix->delay >> 3 : k]->signal_q4,
                     k == ACELP_DELAYED ? emgc_acelp_delay(mix->delay) : 0,
                     (int)frame->length + ACELP_ORDER - 1, mix->weights_q3[k], sums_q3);
        }
    }
    /* The signal holds the prediction until a subframe adds the rest. */
    int32_t *signal_q4 = frame->channel->signal_q4;
    for (unsigned n = 0; n < ACELP_ORDER + ACELP_FRAME; n++) {
        int32_t predicted_q4 =
            2 * emgc_clamp(sums_q3[n], -ACELP_LIMIT_Q4 / 2, ACELP_LIMIT_Q4 / 2 - 1);
        frame->own_q4[n] = emgc_acelp_limit(signal_q4[n] - predicted_q4);
        if (n >= ACELP_ORDER) {
            signal_q4[n] = predicted_q4;
        }
    }
}

/* The first and the third subframe take the LSFs halfway between those on either side. */
void emgc_acelp_code_filters(acelp_frame *frame, const acelp_envelope_code *code)
{
    acelp_envelope *envelope = &frame->channel->envelope;
    int16_t lsf_q15[ACELP_ORDER];
    for (unsigned i = 0; i < ACELP_ORDER; i++) {
        lsf_q15[i] = envelope->lsf_q15[1][i];
    }
    emgc_acelp_code_envelope(&frame->bits, &frame->context, code, envelope);
    for (unsigned s = 0; s < ACELP_SUBFRAMES; s++) {
        bool halfway = s == 2 || (s == 0 && !frame->first);
        for (unsigned i = 0; i < ACELP_ORDER; i++) {
            int32_t next = envelope->lsf_q15[s >> 1][i];
            lsf_q15[i] = (int16_t)(halfway ? (lsf_q15[i] + next) >> 1 : next);
        }
        int32_t a_q20[ACELP_ORDER + 1];
        emgc_lsf_to_lpc(lsf_q15, ACELP_ORDER, a_q20);
        emgc_lpc_stabilise(a_q20, ACELP_ORDER, FILTER_BITS, 8 * EMGC_LPC_ONE);
        for (unsigned i = 0; i < ACELP_ORDER; i++) {
            frame->a_q12[s][i] = emgc_narrow16(a_q20[i + 1] >> (EMGC_LPC_BITS - FILTER_BITS));
        }
    }
}

void emgc_acelp_code_plan(acelp_frame *frame)
{
    emgc_bits *bits = &frame->bits;
    acelp_plan *plan = &frame->plan;
    unsigned count = emgc_acelp_subframes(frame);
    bool uneven = false;
    for (unsigned s = 1; s < count; s++) {
        uneven = uneven || plan->shares[s] != plan->shares[0];
    }
    uneven = emgc_bits_flag(bits, uneven);
    for (unsigned s = 0; s < count; s++) {
        uint32_t code = emgc_bits_field(bits, plan->shares[s] - 1U, uneven ? SHARE_BITS : 0);
        plan->shares[s] = (uint8_t)(code + 1);
    }
    uint32_t lag = 0;
    if (emgc_bits_flag(bits, plan->lag != 0)) {
        lag = emgc_bits_field(bits, plan->lag - (uint32_t)ACELP_MIN_LAG, ACELP_LAG_BITS);
        lag += ACELP_MIN_LAG;
    }
    plan->lag = (uint8_t)lag;
}

uint32_t emgc_acelp_room(const acelp_frame *frame, unsigned s)
{
    uint32_t left = frame->end - emgc_min(frame->bits.position, frame->end);
    uint32_t shares = frame->plan.shares[s];
    for (unsigned later = emgc_acelp_subframes(frame) - 1; later > s; later--) {
        shares += frame->plan.shares[later];
    }
    return left * frame->plan.shares[s] / shares;
}

int32_t emgc_acelp_step_q4(unsigned gain)
{
    gain = emgc_min(gain, ACELP_MAX_GAIN);
    uint32_t step_q14 = acelp_quarter_octaves_q14[gain & 3];
    unsigned octave = gain >> 2;
    return (int32_t)(octave > 12 ? step_q14 << (octave - 12) : step_q14 >> (12 - octave));
}

/* A lag shorter than the subframe reads what this has just written, and so repeats itself. */
const int32_t *emgc_acelp_recall(acelp_frame *frame, unsigned s, unsigned fraction)
{
    unsigned phase = fraction + ACELP_PHASES - ACELP_WHOLE_LAG;
    unsigned lag = frame->plan.lag - 1U;
    for (; phase >= ACELP_PHASES; phase -= ACELP_PHASES) {
        lag++;
    }
    const int16_t *taps_q14 = acelp_delay_q14[phase];
    int32_t *vector = frame->excitation_q4 + ACELP_FRAME + s * ACELP_SUBFRAME;
    for (int32_t *at = vector; at < vector + ACELP_SUBFRAME; at++) {
        const int32_t *past = at - lag - ACELP_TAPS / 2;
        int32_t half = 0;
        ACELP_UNROLL
        for (unsigned t = 0; t < ACELP_TAPS; t++) {
            half += emgc_mul_q15(past[t], taps_q14[t]);
        }
        *at = emgc_acelp_limit(2 * half);
    }
    return vector;
}

/* The sum of a[k] x[-1 - k], rounded, and held to twice the limit of a signal. */
EMGC_INLINE int32_t feedback(const int16_t *a_q12, const int32_t *x_q4)
{
    int64_t sum = 1 << (FILTER_BITS - 1);
    ACELP_UNROLL
    for (int k = 0; k < ACELP_ORDER; k++) {
        sum += (int64_t)a_q12[k] * x_q4[-1 - k];
    }
    int32_t top = (int32_t)(sum >> 32);
    int32_t reach = 2 * ACELP_LIMIT_Q4 >> (32 - FILTER_BITS);
    if (top < -reach || top >= reach) {
        return top < 0 ? -2 * ACELP_LIMIT_Q4 : 2 * ACELP_LIMIT_Q4;
    }
    return (int32_t)(sum >> FILTER_BITS);
}

void emgc_acelp_residual(const acelp_frame *frame, unsigned s, int32_t *residual_q4)
{
    const int32_t *own = frame->own_q4 + ACELP_ORDER + s * ACELP_SUBFRAME;
    uint32_t length = emgc_min(frame->length - s * ACELP_SUBFRAME, ACELP_SUBFRAME);
    for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
        residual_q4[n] =
            n < length ? emgc_acelp_limit(own[n] + feedback(frame->a_q12[s], own + n)) : 0;
    }
}

static void code_fields(acelp_frame *frame, uint32_t room, acelp_subframe *subframe)
{
    emgc_bits *bits = &frame->bits;
    uint32_t end = bits->position + room;
    uint32_t adaptive =
        emgc_bits_field(bits, subframe->adaptive, frame->plan.lag ? ACELP_ADAPTIVE_BITS : 0);
    subframe->adaptive = (uint8_t)adaptive;
    subframe->fraction =
        (uint8_t)emgc_bits_field(bits, subframe->fraction, adaptive ? ACELP_FRACTION_BITS : 0);
    uint32_t gain = frame->has_gain ? emgc_acelp_near(bits, subframe->gain, frame->channel->gain,
                                                      ACELP_GAIN_BITS)
                                    : emgc_bits_field(bits, subframe->gain, ACELP_GAIN_BITS);
    frame->channel->gain = (uint8_t)gain;
    frame->has_gain = true;
    EMGC_ASSERT(bits->position <= end || emgc_bits_reading(bits));
    unsigned count = emgc_acelp_pulse_count(end - emgc_min(bits->position, end));
    emgc_acelp_code_pulses(bits, subframe->pulses, count, frame->ranks);
}

void emgc_acelp_code_subframe(acelp_frame *frame, unsigned s, acelp_subframe *subframe)
{
    uint32_t room = emgc_acelp_room(frame, s);
    bool coded = room >= ACELP_LEAST_SUBFRAME_BITS;
    if (coded) {
        code_fields(frame, room, subframe);
    }
    int32_t adaptive_q15 = coded ? acelp_adaptive_gains_q15[subframe->adaptive] : 0;
    if (adaptive_q15 != 0) {
        emgc_acelp_recall(frame, s, subframe->fraction);
    }
    int32_t step_q4 = coded ? emgc_acelp_step_q4(frame->channel->gain) : 0;
    int32_t most = step_q4 > 0 ? (int32_t)1 << (30 - emgc_bit_length((uint32_t)step_q4)) : 0;

    int32_t *excitation = frame->excitation_q4 + ACELP_FRAME + s * ACELP_SUBFRAME;
    int32_t *own = frame->own_q4 + ACELP_ORDER + s * ACELP_SUBFRAME;
    int32_t *signal = frame->channel->signal_q4 + ACELP_ORDER + s * ACELP_SUBFRAME;
    for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
        int32_t pulse = emgc_clamp(subframe->pulses[n], -most, most); /* past the limit anyway */
        excitation[n] =
            emgc_acelp_limit(emgc_mul_q15(excitation[n], adaptive_q15) + pulse * step_q4);
        own[n] = emgc_acelp_limit(excitation[n] - feedback(frame->a_q12[s], own + n));
        signal[n] = emgc_acelp_limit(signal[n] + own[n]);
    }
}

void emgc_acelp_close(acelp_frame *frame)
{
    const int32_t *excitation = frame->excitation_q4 + ACELP_FRAME;
    uint32_t any = 0;
    for (unsigned n = 0; n < ACELP_FRAME; n++) {
        any |= emgc_abs(excitation[n]);
    }
    unsigned shift = emgc_bit_length(any >> 15);
    frame->channel->excitation_shift = (uint8_t)shift;
    for (unsigned n = 0; n < ACELP_FRAME; n++) {
        frame->channel->excitation[n] = emgc_narrow16(excitation[n] >> shift);
    }
}

#endif
