/* The synthesis filter is causal, so the codebook is a tree: the error at a sample depends only on
 * the pulses up to it. The search keeps the best few paths as it goes down that tree (the
 * M-algorithm), and runs each one's error through the filter, which is the same as synthesising it
 * and taking the difference. On the way a path is also charged for pulses that it uses early and
 * will miss later; at the end, plain squared error decides.
 */
#include "search.h"

#include "../../dsp/memory.h"
#include "analysis.h"

#if EMGC_WITH_ACELP

#define PULSE 256      /* the height of a pulse in the units of a path */
#define MAX_ERROR 4095 /* keeps the feedback, and the energy of a subframe, within 31 bits */
#define STIFFNESS 3    /* how fast the price rises for a path that is ahead of its share */
#define TAG_BITS 5     /* a score ends in the number of its candidate */
#define OVERLOAD (20U * PULSE * PULSE) /* an energy that shows that the pulses ran out */
#define EXTRA_GAINS 4                  /* tried while that lasts */

/* Measured optima, each for a codebook of about 15 pulses and for each step of dearness(). */
#define PRICE_Q8 168 /* of a pulse, in squared pulses of error */
#define PRICE_SLOPE_Q8 16
#define FIRST_GAIN_Q16 (-31000) /* log2 of the step, over the residual's size for each pulse */
#define FIRST_GAIN_SLOPE_Q16 (-5000)
#define LOSS_Q16 (-217700)     /* log2 of what white noise loses in amplitude: a tenth */
#define LOSS_SLOPE_Q16 (-6554) /* for each pulse */
#define TILT_Q8 154            /* the share of that loss that goes into a tilt */
#define PIVOT_Q8 205           /* the cosine of the frequency that the tilt leaves alone */

typedef struct candidate {
    int32_t error;
    int32_t wanted;
    int32_t pulses;
    uint32_t parent;
} candidate;

/* One subframe's search. */
typedef struct tree {
    acelp_search_work *work;
    int32_t a_q12[ACELP_ORDER];
    unsigned length;
    unsigned width;
    int32_t count; /* the pulses that there is room for */
    int32_t price_q8;
    int32_t lead; /* the sum over samples of how far the best path was ahead, in 1/16 pulse */
} tree;

/* How many more bits 4 more pulses take in this codebook than in one of 15: from 11 down to -6. */
static int32_t dearness(unsigned count)
{
    count = emgc_min(count, ACELP_MAX_PULSES - 4);
    return acelp_rank_bits[count + 4] - acelp_rank_bits[count] - 10;
}

EMGC_INLINE void extend(const acelp_path *parent, const candidate *c, const int32_t *a_q12,
                        acelp_path *child)
{
    int32_t error = c->error;
    child->wanted = c->wanted;
    child->energy = parent->energy + (uint32_t)(error * error);
    child->count = parent->count + (int32_t)emgc_abs(c->pulses);
    ACELP_UNROLL
    for (unsigned k = 1; k < ACELP_ORDER - 1; k++) {
        child->feedback_q12[k - 1] = parent->feedback_q12[k] + a_q12[k] * error;
    }
    child->feedback_q12[ACELP_ORDER - 2] = a_q12[ACELP_ORDER - 1] * error;
}

/* Takes the paths on by sample `n`, and returns how many there are. Each offers the numbers of
 * pulses on either side of what it wants less half the price, or just none if that is negative. */
static unsigned advance(tree *t, unsigned n, unsigned alive)
{
    acelp_search_work *work = t->work;
    unsigned width = EMGC_WITH_HIGH_EFFORT ? t->width : ACELP_MAX_PATHS;
    const acelp_path *paths = work->paths[n & 1];

    /* A path `ahead` of its share is charged price ahead + STIFFNESS ahead^2 / horizon, from the
     * foot of that parabola up, and the price of what it will want at the next sample. */
    bool last = n + 1 == t->length;
    uint32_t horizon = t->length + 3 - n;
    uint32_t charge_q8 = last ? 0 : STIFFNESS * (uint32_t)acelp_inverse_q8[horizon];
    uint32_t price_q8 = last ? 0 : (uint32_t)t->price_q8;
    int32_t share_q4 = t->count * work->progress_q15[n] >> 11;
    int32_t foot_q4 = share_q4 - (int32_t)(horizon * price_q8 * (256 / STIFFNESS) >> 13);

    candidate candidates[2 * ACELP_MAX_PATHS];
    uint32_t scores[1 + ACELP_MAX_PATHS]; /* rising, after a 0 that stops the insertion */
    for (unsigned p = 0; p <= width; p++) {
        scores[p] = p > 0 ? UINT32_MAX : 0;
    }
    uint32_t tag = 0;
    for (uint32_t p = 0; p < alive; p++) {
        const acelp_path *path = &paths[p];
        int32_t sign = path->wanted < 0 ? -1 : 1;
        int32_t size = sign * path->wanted;
        int32_t pulses = (size + PULSE - (t->price_q8 >> 1)) >> 8;
        pulses = (int32_t)emgc_min((uint32_t)pulses, (uint32_t)(t->count - path->count));
        int32_t fewest = pulses > 0 ? pulses - 1 : 0;
        for (; pulses >= fewest; pulses--) {
            int32_t error = size - PULSE * pulses;
            error = sign * (error < MAX_ERROR ? error : MAX_ERROR);
            int32_t wanted =
                work->targets[n + 1] - ((path->feedback_q12[0] + t->a_q12[0] * error + 2048) >> 12);
            int32_t ahead_q4 = 16 * (path->count + pulses) - foot_q4;
            ahead_q4 = ahead_q4 > 0 ? ahead_q4 : 0;
            uint32_t score = path->energy + (uint32_t)(error * error) +
                             (uint32_t)(ahead_q4 * ahead_q4) * charge_q8 +
                             emgc_abs(wanted) * price_q8;
            score = score >> TAG_BITS << TAG_BITS | tag;
            uint32_t *slot = scores + width;
            if (score < *slot) {
                candidate *c = &candidates[tag++];
                c->error = error;
                c->wanted = wanted;
                c->pulses = sign * pulses;
                c->parent = p;
                for (; slot[-1] > score; slot--) {
                    slot[0] = slot[-1];
                }
                *slot = score;
            }
        }
    }
    acelp_path *children = work->paths[~n & 1];
    alive = emgc_min(tag, width);
    for (unsigned p = 0; p < alive; p++) {
        const candidate *c = &candidates[scores[p + 1] & ((1U << TAG_BITS) - 1)];
        work->branches[n][p].parent = (uint8_t)c->parent;
        work->branches[n][p].pulses = (int8_t)c->pulses;
        extend(&paths[c->parent], c, t->a_q12, &children[p]);
    }
    t->lead += 16 * children[0].count - share_q4;
    return alive;
}

/* Searches a codebook at one gain, and returns the energy of the best path's error. */
EMGC_NOINLINE static uint32_t descend(tree *t, unsigned count, unsigned gain)
{
    acelp_search_work *work = t->work;
    t->count = (int32_t)count;
    t->price_q8 = PRICE_Q8 + PRICE_SLOPE_Q8 * dearness(count);
    t->lead = 0;

    /* 256 / step = 2^(7 - (gain + 4) / 4). The clamp is far above any pile of pulses. */
    int32_t factor_q15 = acelp_quarter_octaves_q14[(0U - gain) & 3];
    unsigned octave = (gain + 3) >> 2;
    unsigned up = octave < 7 ? 7 - octave : 0;
    unsigned down = octave + up - 7;
    int32_t most = 0xFFFF >> up;
    for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
        int32_t x = emgc_clamp(work->residual_q4[n] >> down, -most, most);
        work->targets[n] = emgc_shl(x, up) * factor_q15 >> 15;
    }
    work->targets[ACELP_SUBFRAME] = 0;

    emgc_zero(&work->paths[0][0], sizeof(acelp_path));
    work->paths[0][0].wanted = work->targets[0];
    for (unsigned n = 0, alive = 1; n < t->length; n++) {
        alive = advance(t, n, alive);
    }
    return work->paths[t->length & 1][0].energy;
}

static void trace_back(const tree *t, int8_t *pulses)
{
    unsigned path = 0;
    for (unsigned n = t->length; n-- > 0; path = t->work->branches[n][path].parent) {
        pulses[n] = t->work->branches[n][path].pulses;
    }
}

/* The least squared error comes with too little power, most of all where the spectrum is weak.
 * This raises the residual, and its high frequencies, to make up for that. It costs 0.1 dB, and
 * takes a bias of 1 to 3% out of RMS, ARV and mean frequency. */
static void compensate(int32_t *residual_q4, unsigned count, int32_t flatness_q15)
{
    int32_t loss_q15 =
        (int32_t)emgc_exp2((15 << 16) + LOSS_Q16 + LOSS_SLOPE_Q16 * ((int32_t)count - 15));
    int32_t level_q15 = loss_q15 * flatness_q15 >> 15;
    int32_t tilt_q15 = (loss_q15 - level_q15) * TILT_Q8 >> 8;
    level_q15 += tilt_q15 * PIVOT_Q8 >> 8;
    int32_t before = residual_q4[0];
    for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
        int32_t now = residual_q4[n];
        int32_t after = n + 1 < ACELP_SUBFRAME ? residual_q4[n + 1] : now;
        residual_q4[n] +=
            emgc_mul_q15(now, level_q15) - emgc_mul_q15((before + after) / 2, tilt_q15);
        before = now;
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
    uint32_t scale_q15 = (1U << 30) / ((uint32_t)(total >> down) + 1);
    uint32_t sum = 0;
    for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
        sum += emgc_abs(work->residual_q4[n]) >> down;
        work->progress_q15[n] = (uint16_t)(sum * scale_q15 >> 15);
    }
    return total;
}

static uint32_t gain_length(const acelp_frame *frame, unsigned gain)
{
    return frame->has_gain ? emgc_acelp_near_length(gain, frame->channel->gain, ACELP_GAIN_BITS)
                           : ACELP_GAIN_BITS;
}

/* Starts at a gain that suits the residual, and goes on to those beside the best so far. */
static void search_pulses(const acelp_frame *frame, uint32_t room, unsigned tries,
                          int32_t flatness_q15, tree *t, acelp_subframe *subframe)
{
    unsigned typical = emgc_acelp_pulse_count(room - 3);
    compensate(t->work->residual_q4, typical, flatness_q15);
    uint64_t total = survey(t->work);
    int32_t step_q16 = emgc_log2_q16(total + 1) - emgc_log2_q16(emgc_max(typical, 1));
    step_q16 += FIRST_GAIN_Q16 + FIRST_GAIN_SLOPE_Q16 * dearness(typical);
    int32_t gain = emgc_clamp(((step_q16 + 8192) >> 14) - 8, 0, ACELP_MAX_GAIN);
    int32_t lowest = gain;
    int32_t highest = gain;
    int32_t least_q16 = INT32_MAX;
    bool overloaded = false;
    bool rising = false;
    for (unsigned n = 0; n < tries || (overloaded && n < tries + EXTRA_GAINS); n++) {
        uint32_t length = gain_length(frame, (unsigned)gain);
        if (length <= room) {
            uint32_t energy = descend(t, emgc_acelp_pulse_count(room - length), (unsigned)gain);
            int32_t error_q16 = emgc_log2_q16(energy + 1) + gain * 32768;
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

void emgc_acelp_search(acelp_frame *frame, unsigned s, int32_t flatness_q15,
                       const acelp_effort *effort, acelp_search_work *work,
                       acelp_subframe *subframe)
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
            emgc_acelp_find_adaptive(frame, s, work->residual_q4, subframe);
        }
        room -= ACELP_ADAPTIVE_BITS + (subframe->adaptive ? ACELP_FRACTION_BITS : 0U);
    }
    tree t;
    t.work = work;
    for (unsigned k = 0; k < ACELP_ORDER; k++) {
        t.a_q12[k] = frame->a_q12[s][k];
    }
    t.length = emgc_min(frame->length - s * ACELP_SUBFRAME, ACELP_SUBFRAME);
    t.width = effort->paths;
    search_pulses(frame, room, effort->gains, flatness_q15, &t, subframe);
}

#endif
