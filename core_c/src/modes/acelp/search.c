/* The synthesis filter is causal, so the codebook is a tree: the error at a sample depends only on
 * the pulses up to it. The search keeps the best few paths as it goes down that tree (the
 * M-algorithm), and runs each one's error through the filter, which is the same as synthesising it
 * and taking the difference. On the way a path is also charged for pulses that it uses early and
 * will miss later; at the end, plain squared error decides.
 */
#include "search.h"

#include "../../dsp/lpc.h"
#include "../../dsp/memory.h"
#include "analysis.h"

#if EMGC_WITH_ACELP

#define PULSE 256      /* the height of a pulse in the units of a path */
#define MAX_ERROR 4095 /* keeps the feedback, and the energy of a subframe, within 31 bits */
#define PRICE_Q8 192   /* of a pulse, in squared pulses of error */
#define STIFFNESS 3    /* how fast the price rises for a path that is ahead of its share */
#define TAG_BITS 5     /* a rank ends in the number of its candidate */
#define OVERLOAD (16U * PULSE * PULSE) /* an energy that shows that the pulses ran out */
#define EXTRA_GAINS 4
#define FIRST_GAIN_Q16 (-27200) /* log2 of the step, less that of the residual for each pulse */
#define GAIN_BIAS_Q16 0

typedef struct candidate {
    int16_t error;
    int8_t pulses;
    uint8_t parent;
} candidate;

/* One subframe's search. */
typedef struct tree {
    acelp_search_work *work;
    const int16_t *a_q12;
    unsigned length;
    unsigned width;
    unsigned count; /* the pulses that there is room for */
    int32_t lead;   /* the sum over samples of how far the best path was ahead, in 1/16 pulse */
} tree;

static void extend(const acelp_path *parent, const candidate *c, const int16_t *a_q12,
                   acelp_path *child)
{
    int32_t error = c->error;
    int32_t sum = 2048 + a_q12[0] * error;
    child->errors[0] = c->error;
    child->energy = parent->energy + (uint32_t)(error * error);
    child->count = parent->count + emgc_abs(c->pulses);
    ACELP_UNROLL
    for (unsigned k = 1; k < ACELP_ORDER; k++) {
        child->errors[k] = parent->errors[k - 1];
        sum += a_q12[k] * parent->errors[k - 1];
    }
    child->feedback = sum >> 12;
}

/* Takes the paths on by sample `n`, whose residual is `target`, and returns how many there are. */
static unsigned advance(tree *t, unsigned n, int32_t target, unsigned alive)
{
    acelp_search_work *work = t->work;
    const acelp_path *paths = work->paths[n & 1];

    /* A path `ahead` of its share is charged PRICE ahead + STIFFNESS ahead^2 / horizon, from the
     * foot of that parabola up. */
    uint32_t horizon = t->length + 3 - n;
    uint32_t charge_q8 = n + 1 < t->length ? STIFFNESS * acelp_inverse_q8[horizon] : 0;
    int32_t share_q4 = (int32_t)(t->count * work->progress_q15[n] >> 11);
    int32_t foot_q4 = share_q4 - (int32_t)(horizon * (PRICE_Q8 / STIFFNESS) >> 5);

    candidate candidates[2 * ACELP_MAX_PATHS];
    uint32_t ranks[ACELP_MAX_PATHS + 2]; /* rising, after a 0 that stops the insertion */
    ranks[0] = 0;
    unsigned kept = 0;
    unsigned tag = 0;
    uint32_t worst = UINT32_MAX;
    for (unsigned p = 0; p < alive; p++) {
        int32_t wanted = target - paths[p].feedback;
        int32_t size = (int32_t)emgc_abs(wanted);
        int32_t most = (size - PRICE_Q8 / 2 + PULSE) >> 8;
        most = (int32_t)emgc_min(emgc_max((uint32_t)most, 1), t->count - paths[p].count);
        for (int32_t pulses = most > 0 ? most - 1 : 0; pulses <= most; pulses++) {
            int32_t error = size - PULSE * pulses;
            error = error < MAX_ERROR ? error : MAX_ERROR;
            int32_t ahead_q4 = 16 * ((int32_t)paths[p].count + pulses) - foot_q4;
            uint32_t rank = paths[p].energy + (uint32_t)(error * error);
            rank += ahead_q4 > 0 ? (uint32_t)(ahead_q4 * ahead_q4) * charge_q8 : 0;
            rank = rank >> TAG_BITS << TAG_BITS | tag;
            if (rank >= worst) {
                continue;
            }
            candidates[tag].error = (int16_t)(wanted < 0 ? -error : error);
            candidates[tag].pulses = (int8_t)(wanted < 0 ? -pulses : pulses);
            candidates[tag++].parent = (uint8_t)p;
            kept += kept < t->width;
            uint32_t *slot = ranks + kept;
            for (; slot[-1] > rank; slot--) {
                slot[0] = slot[-1];
            }
            *slot = rank;
            worst = kept < t->width ? UINT32_MAX : ranks[kept];
        }
    }
    acelp_path *children = work->paths[~n & 1];
    for (unsigned p = 0; p < kept; p++) {
        const candidate *c = &candidates[ranks[p + 1] & ((1U << TAG_BITS) - 1)];
        extend(&paths[c->parent], c, t->a_q12, &children[p]);
        work->parents[n][p] = c->parent;
        work->pulses[n][p] = c->pulses;
    }
    t->lead += 16 * (int32_t)children[0].count - share_q4;
    return kept;
}

/* Searches at one gain, and returns the energy of the best path's error. */
static uint32_t descend(tree *t, unsigned gain)
{
    acelp_search_work *work = t->work;
    emgc_zero(&work->paths[0][0], sizeof(acelp_path));
    t->lead = 0;

    /* 256 / step = 2^(7 - (gain + 4) / 4). The clamp is far above any pile of pulses. */
    int32_t factor_q15 = acelp_quarter_octaves_q14[(0U - gain) & 3];
    int down = (int)((gain + 3) >> 2) - 7;
    int32_t most = down < 8 ? 1 << (20 + down) : ACELP_LIMIT_Q4;
    unsigned alive = 1;
    for (unsigned n = 0; n < t->length; n++) {
        int32_t x = emgc_clamp(work->residual_q4[n], -most, most);
        x = down < 0 ? emgc_shl(x, (unsigned)-down) : x >> down;
        alive = advance(t, n, emgc_mul_q15(x, factor_q15), alive);
    }
    return work->paths[t->length & 1][0].energy;
}

static void trace_back(const tree *t, int8_t *pulses)
{
    unsigned path = 0;
    for (unsigned n = t->length; n-- > 0; path = t->work->parents[n][path]) {
        pulses[n] = t->work->pulses[n][path];
    }
}

/* Fills in `progress_q15`, and returns the sum of the residual's sizes. */
static uint64_t survey(acelp_search_work *work)
{
    uint64_t total = 0;
    for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
        total += emgc_abs(work->residual_q4[n]);
    }
    unsigned down = emgc_bit_length64(total >> 15);
    uint32_t scale_q15 = emgc_fraction(1, (uint32_t)(total >> down) + 2, 30);
    uint32_t sum = 0;
    for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
        sum += emgc_abs(work->residual_q4[n]) >> down;
        work->progress_q15[n] = (uint16_t)(sum * scale_q15 >> 15);
    }
    return total;
}

/* The fraction and gain that take the most energy off the residual. That is the right measure:
 * the pulses then have that much less to match, through whatever filter. */
static void search_adaptive(acelp_frame *frame, unsigned s, int32_t *residual_q4,
                            acelp_subframe *subframe)
{
    const int32_t *vector = frame->excitation_q4 + ACELP_FRAME + s * ACELP_SUBFRAME;
    uint32_t any = 0;
    for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
        any |= emgc_abs(residual_q4[n]);
    }
    unsigned down = emgc_bit_length(any >> 10);
    int32_t best = 0;
    for (uint8_t fraction = 0; fraction < 1U << ACELP_FRACTION_BITS; fraction++) {
        emgc_acelp_recall(frame, s, fraction);
        int32_t before = 0;
        int32_t product = 0;
        int32_t energy = 0;
        for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
            int32_t wanted = residual_q4[n] >> down;
            int32_t offered = emgc_clamp(vector[n] >> down, -4096, 4096);
            before += wanted * wanted;
            product += wanted * offered;
            energy += offered * offered;
        }
        for (uint8_t adaptive = 1; adaptive < 1U << ACELP_ADAPTIVE_BITS; adaptive++) {
            int32_t gain_q15 = acelp_adaptive_gains_q15[adaptive];
            int32_t saved = emgc_mul_q15(2 * product - emgc_mul_q15(energy, gain_q15), gain_q15);
            if (saved > best && saved > before >> 3) { /* an eighth pays for the fraction */
                best = saved;
                subframe->adaptive = adaptive;
                subframe->fraction = fraction;
            }
        }
    }
    if (subframe->adaptive != 0) {
        emgc_acelp_recall(frame, s, subframe->fraction);
        int32_t gain_q15 = acelp_adaptive_gains_q15[subframe->adaptive];
        for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
            residual_q4[n] = emgc_acelp_limit(residual_q4[n] - emgc_mul_q15(vector[n], gain_q15));
        }
    }
}

static uint32_t gain_length(const acelp_frame *frame, unsigned gain)
{
    return frame->has_gain ? emgc_acelp_near_length(gain, frame->channel->gain, ACELP_GAIN_BITS)
                           : ACELP_GAIN_BITS;
}

/* Starts at a gain that suits the residual, and goes on to those beside the best so far. Sending
 * no pulses is the choice to beat only when there is no room for any. */
static void search_pulses(const acelp_frame *frame, uint32_t room, unsigned tries, tree *t,
                          acelp_subframe *subframe)
{
    uint64_t total = survey(t->work);
    unsigned typical = emgc_acelp_pulse_count(room - emgc_min(room, 3));
    int32_t step_q16 = emgc_log2_q16(total + 1) - emgc_log2_q16(emgc_max(typical, 1));
    int32_t gain = emgc_clamp(((step_q16 + FIRST_GAIN_Q16 + 8192) >> 14) - 8, 0, ACELP_MAX_GAIN);
    int32_t lowest = gain;
    int32_t highest = gain;
    int32_t least_q16 = INT32_MAX;
    bool overloaded = false;
    bool rising = false;
    for (unsigned n = 0; n < tries || (overloaded && n < tries + EXTRA_GAINS); n++) {
        uint32_t length = gain_length(frame, (unsigned)gain);
        if (length <= room) {
            t->count = emgc_acelp_pulse_count(room - length);
            uint32_t energy = descend(t, (unsigned)gain);
            int32_t error_q16 = emgc_log2_q16(energy + 1) + gain * (32768 - GAIN_BIAS_Q16);
            if (error_q16 < least_q16) {
                least_q16 = error_q16;
                overloaded = energy > OVERLOAD;
                subframe->gain = (uint8_t)gain;
                trace_back(t, subframe->pulses);
            } else {
                rising = !rising;
            }
            rising = overloaded || (n == 0 ? t->lead > 0 : rising);
        }
        rising = rising || lowest == 0;
        if (rising && highest == ACELP_MAX_GAIN) {
            return;
        }
        gain = rising ? ++highest : --lowest;
    }
}

void emgc_acelp_search(acelp_frame *frame, unsigned s, const acelp_effort *effort,
                       acelp_search_work *work, acelp_subframe *subframe)
{
    emgc_zero(subframe, sizeof *subframe);
    subframe->gain = frame->channel->gain;
    uint32_t room = emgc_acelp_room(frame, s);
    if (room < ACELP_LEAST_SUBFRAME_BITS) {
        return;
    }
    emgc_acelp_residual(frame, s, work->residual_q4);
    if (frame->plan.lag != 0) {
        if (room >= ACELP_LEAST_SUBFRAME_BITS + ACELP_FRACTION_BITS) {
            search_adaptive(frame, s, work->residual_q4, subframe);
        }
        room -= ACELP_ADAPTIVE_BITS + (subframe->adaptive ? ACELP_FRACTION_BITS : 0U);
    }
    tree t;
    t.work = work;
    t.a_q12 = frame->a_q12[s];
    t.length = emgc_min(frame->length - s * ACELP_SUBFRAME, ACELP_SUBFRAME);
    t.width = effort->paths;
    search_pulses(frame, room, effort->gains, &t, subframe);
}

#endif
