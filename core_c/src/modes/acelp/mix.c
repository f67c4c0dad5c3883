/* Least squares on whole numbers, with the bits of the weights counted in.
 *
 * The signals are first roughly whitened. What costs pulses is the part of the error that the
 * filter cannot predict; a fit to the plain signals would match their strong low frequencies and
 * bring in the neighbours' coding noise at high ones.
 */
#include "mix.h"

#include "../../dsp/lpc.h"
#include "../../dsp/memory.h"

#if EMGC_WITH_ACELP

#define SIGNAL_BITS 11    /* and 2.25 times that once whitened, as emgc_dot() allows */
#define PRODUCT_BITS 17   /* times the square of the weights' summed sizes, 88, it fits in 31 */
#define BIT_WORTH_SHIFT 6 /* a bit of pulses takes about 1/64 off a frame's squared error */
#define MOST_SWEEPS 8
#define NONE ACELP_TERMS /* a term that is always zero */

typedef struct fit {
    const acelp_frame *frame;
    const int16_t *signal;
    const int16_t *terms[ACELP_TERMS]; /* NULL until brought in */
    unsigned down;                     /* of every product */
    int32_t products[ACELP_TERMS + 1][ACELP_TERMS + 1];
    int32_t slopes[ACELP_TERMS + 1]; /* half the derivative of the error by each weight */
    int32_t weights_q3[ACELP_TERMS + 1];
    int32_t error_q6;
} fit;

/* Through 1 - z^-1 + z^-2 / 4, at one scale for all. */
static void whiten(const acelp_frame *frame, acelp_mix_work *work)
{
    const int32_t *signals[ACELP_NEIGHBOURS + 1];
    unsigned count = frame->neighbour_count;
    uint32_t any = 0;
    for (unsigned k = 0; k <= count; k++) {
        const acelp_channel *channel = k < count ? frame->neighbours[k] : frame->channel;
        signals[k] = channel->signal_q4 + ACELP_ORDER - 2;
        for (unsigned n = 0; n < frame->length + 2; n++) {
            any |= (uint32_t)(signals[k][n] ^ signals[k][n] >> 31);
        }
    }
    unsigned down = emgc_bit_length(any >> SIGNAL_BITS);
    int32_t half = (1 << down) >> 1;
    for (unsigned k = 0; k <= count; k++) {
        int16_t *white = work->signals[k];
        for (unsigned n = 0; n < ACELP_MAX_DELAY; n++) {
            white[n] = white[ACELP_MAX_DELAY + frame->length + n] = 0;
        }
        white += ACELP_MAX_DELAY;
        const int32_t *x = signals[k];
        for (unsigned n = 0; n < frame->length; n++) {
            white[n] = (int16_t)((x[n + 2] - x[n + 1] + (x[n] >> 2) + half) >> down);
        }
    }
}

static int32_t product(const fit *f, const int16_t *x, const int16_t *y)
{
    return (int32_t)(emgc_dot(x, y, f->frame->length) >> f->down);
}

static void move(fit *f, unsigned k, int32_t step)
{
    f->error_q6 += step * (2 * f->slopes[k] + step * f->products[k][k]);
    f->weights_q3[k] += step;
    for (unsigned j = 0; j < ACELP_TERMS; j++) {
        f->slopes[j] += step * f->products[k][j];
    }
}

/* Brings in term `k`, with a weight of 0. */
static void add_term(fit *f, unsigned k, const int16_t *term)
{
    f->terms[k] = term;
    f->slopes[k] = -8 * product(f, term, f->signal);
    for (unsigned j = 0; j <= k; j++) {
        if (f->terms[j]) {
            f->products[k][j] = f->products[j][k] = product(f, term, f->terms[j]) + (j == k);
            f->slopes[k] += f->weights_q3[j] * f->products[k][j];
        }
    }
}

static int32_t weight_bits(const fit *f, unsigned k, int32_t step)
{
    if (k == NONE) {
        return 0;
    }
    int32_t before = (int32_t)f->frame->channel->mix.weights_q3[k];
    return (int32_t)emgc_acelp_near_length((uint32_t)(f->weights_q3[k] + step + ACELP_WEIGHT_BIAS),
                                           (uint32_t)(before + ACELP_WEIGHT_BIAS),
                                           ACELP_WEIGHT_BITS);
}

/* Moves a step of weight from term `from` to term `to`, if that pays. */
static bool trade(fit *f, unsigned to, unsigned from)
{
    int32_t change = 2 * (f->slopes[to] - f->slopes[from] - f->products[to][from]) +
                     f->products[to][to] + f->products[from][from];
    int32_t worth = f->error_q6 >> BIT_WORTH_SHIFT;
    if (change >= 2 * worth || f->weights_q3[to] == ACELP_WEIGHT_BIAS - 1 ||
        f->weights_q3[from] == -ACELP_WEIGHT_BIAS) {
        return false;
    }
    int32_t bits = weight_bits(f, to, 1) - weight_bits(f, to, 0) + weight_bits(f, from, -1) -
                   weight_bits(f, from, 0);
    if (change + worth * bits >= 0) {
        return false;
    }
    move(f, to, 1);
    move(f, from, -1);
    f->weights_q3[NONE] = 0;
    return true;
}

/* Neighbours are much alike, so steps on one weight at a time would soon be stuck. */
static void settle(fit *f)
{
    bool moved = true;
    for (unsigned sweep = 0; moved && sweep < MOST_SWEEPS; sweep++) {
        moved = false;
        for (unsigned to = 0; to <= NONE; to++) {
            for (unsigned from = 0; from <= NONE && (to == NONE || f->terms[to]); from++) {
                if (from != to && (from == NONE || f->terms[from]) && trade(f, to, from)) {
                    moved = true;
                }
            }
        }
    }
}

/* Keeps the present weights if they do better than `*least` with their bits counted. */
static void offer(const fit *f, uint32_t bits, uint64_t *least, acelp_mix *mix)
{
    for (unsigned k = 0; k < ACELP_TERMS; k++) {
        bits += f->terms[k] ? (uint32_t)weight_bits(f, k, 0) : 0;
    }
    uint64_t cost = emgc_abs(f->error_q6);
    cost += (cost >> BIT_WORTH_SHIFT) * bits;
    if (cost < *least) {
        *least = cost;
        for (unsigned k = 0; k < ACELP_TERMS; k++) {
            mix->weights_q3[k] = (int8_t)f->weights_q3[k];
        }
    }
}

static const int16_t *delayed(const fit *f, unsigned delay)
{
    return f->terms[delay >> 3] - emgc_acelp_delay(delay);
}

/* The delayed neighbour that is most like what the others leave. */
static uint8_t find_delay(const fit *f, acelp_mix_work *work)
{
    unsigned count = f->frame->neighbour_count;
    for (unsigned n = 0; n < f->frame->length; n++) {
        int32_t sum_q3 = 8 * f->signal[n];
        for (unsigned k = 0; k < count; k++) {
            sum_q3 -= f->weights_q3[k] * f->terms[k][n];
        }
        work->rest[n] = (int16_t)emgc_clamp(sum_q3 >> 3, -4096, 4095);
    }
    uint8_t best = 0;
    int32_t most_q16 = INT32_MIN;
    for (unsigned delay = 0; delay < 8 * emgc_min(count, 2); delay++) {
        uint32_t size = emgc_abs(product(f, work->rest, delayed(f, delay)));
        int32_t likeness_q16 = 2 * emgc_log2_q16(size + 1) -
                               emgc_log2_q16((uint32_t)f->products[delay >> 3][delay >> 3]);
        if (likeness_q16 > most_q16) {
            most_q16 = likeness_q16;
            best = (uint8_t)delay;
        }
    }
    return best;
}

void emgc_acelp_find_mix(const acelp_frame *frame, acelp_mix_work *work, acelp_mix *mix)
{
    EMGC_ASSERT(work != NULL);
    emgc_zero(mix, sizeof *mix);
    unsigned count = frame->neighbour_count;
    if (count == 0) {
        return;
    }
    whiten(frame, work);
    fit f;
    emgc_zero(&f, sizeof f);
    f.frame = frame;
    f.signal = work->signals[count] + ACELP_MAX_DELAY;
    uint64_t any = 0;
    for (unsigned k = 0; k <= count; k++) {
        const int16_t *white = work->signals[k] + ACELP_MAX_DELAY;
        any |= (uint64_t)emgc_dot(white, white, frame->length);
    }
    f.down = emgc_bit_length64(any >> PRODUCT_BITS);
    f.error_q6 = 64 * (product(&f, f.signal, f.signal) + 1);
    uint64_t least = (uint32_t)f.error_q6;

    for (unsigned k = 0; k < count; k++) {
        add_term(&f, k, work->signals[k] + ACELP_MAX_DELAY);
        move(&f, k, frame->channel->mix.weights_q3[k]);
    }
    settle(&f);
    offer(&f, 1, &least, mix);

    mix->delay = find_delay(&f, work);
    add_term(&f, ACELP_DELAYED, delayed(&f, mix->delay));
    move(&f, ACELP_DELAYED, frame->channel->mix.weights_q3[ACELP_DELAYED]);
    settle(&f);
    offer(&f, 1 + ACELP_DELAY_BITS, &least, mix);
}

#endif
