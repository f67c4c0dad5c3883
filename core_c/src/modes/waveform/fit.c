/* In each band, every channel is scaled by a power of two to an energy of 1/4 to 1, in Q30. Taking
 * a reference removes what it explains from the channel in hand and from the other candidates: a
 * Cholesky factorisation whose pivots are chosen for the bits that they save over all bands.
 * Bits are counted in Q4. */
#include "fit.h"

#include "dot.h"
#include "predict.h"

#if EMGC_WITH_WAVEFORM

#define BANDS EMGC_WAVE_BANDS
#define NEIGHBOURS 12
#define ONE_Q30 ((1 << 30) - 1)
#define FLOOR_Q30 (1 << 14) /* energies below this are rounding noise */
#define MAX_RATIO_Q16 (1 << 24)
#define NOISE_Q8 (-320) /* log2 of the quantiser's noise, in squared steps */

/* What the parts of a predictor are reckoned to cost. */
#define PREDICTOR_Q4 160
#define REFERENCE_Q4 96
#define DISTANCE_Q4 8 /* for each bit of it */
#define BAND_Q4 24
#define SAME_Q4 14 /* a weight like that of the band below */
#define CHANGE_Q4 32
#define LENGTH_Q4 24    /* for each bit of the change */
#define UNCHANGED_Q4 44 /* saved by a precision or a count of bands like the last */

typedef struct term {
    int32_t energy_q30;
    int32_t cross_q30;                                 /* with the channel in hand */
    int32_t exponent;                                  /* of the scale */
    int32_t overlap_q30[EMGC_WAVE_MAX_REFERENCES - 1]; /* with each reference taken before it */
} term;

typedef struct candidate {
    uint32_t channel;
    term terms[BANDS];
} candidate;

typedef struct problem {
    const emgc_wave_packet *packet;
    uint32_t channel;
    uint32_t room;
    uint32_t count;
    uint32_t taken; /* the references come first among the candidates */
    uint32_t start[BANDS + 1];
    int32_t whole_q30[BANDS]; /* the energy of the channel in hand, and of the quantiser's noise */
    int32_t left_q30[BANDS];  /* what the references leave of it */
    int32_t exponent[BANDS];
    uint8_t order[EMGC_WAVE_MAX_CANDIDATES];
    candidate candidates[];
} problem;

uint32_t emgc_wave_fit_bytes(const emgc_wave_effort *effort, uint32_t channels)
{
    uint32_t candidates = emgc_min(effort->candidates, channels - 1);
    return (uint32_t)(sizeof(problem) + candidates * sizeof(candidate));
}

EMGC_INLINE candidate *nth(problem *p, uint32_t i)
{
    return &p->candidates[p->order[i]];
}

static int64_t dot(const problem *p, uint32_t first, uint32_t second, unsigned band)
{
    const int16_t *start = p->packet->references + p->start[band];
    size_t length = p->packet->length;
    return emgc_wave_dot(start + first * length, start + second * length,
                         p->start[band + 1] - p->start[band]);
}

EMGC_NOINLINE static int32_t scaled_q30(int64_t sum, int32_t exponents)
{
    return exponents > 30 ? (int32_t)(sum >> (exponents - 30))
                          : emgc_shl((int32_t)sum, (unsigned)(30 - exponents));
}

/* Returns the exponent that scales an energy to at most 1. */
EMGC_NOINLINE static int32_t normalise(int64_t energy, int32_t *energy_q30)
{
    int32_t exponent = (int32_t)(emgc_bit_length64((uint64_t)energy) + 1) / 2;
    *energy_q30 = scaled_q30(energy, 2 * exponent);
    return exponent;
}

/* a / b to about 15 bits, for b of at least FLOOR_Q30. */
EMGC_NOINLINE static int32_t ratio_q16(int32_t a, int32_t b)
{
    EMGC_ASSERT(b >= FLOOR_Q30);
    unsigned up = 31 - emgc_bit_length(emgc_abs(a) / 2);
    unsigned down = emgc_bit_length((uint32_t)b) - 15;
    uint32_t quotient = (emgc_abs(a) << up) / ((uint32_t)b >> down);
    unsigned shift = up + down;
    if (shift < 10) {
        quotient = MAX_RATIO_Q16;
    } else {
        quotient = quotient << 6 >> emgc_min(shift - 10, 31);
    }
    return a < 0 ? -(int32_t)quotient : (int32_t)quotient;
}

/* a - b c, kept within +-1 in Q30. */
EMGC_NOINLINE static int32_t less_product(int32_t a, int32_t b, int32_t c_q16)
{
    int64_t rest = a - ((int64_t)b * c_q16 >> 16);
    return rest > ONE_Q30 ? ONE_Q30 : rest < -ONE_Q30 ? -ONE_Q30 : (int32_t)rest;
}

/* What a reference of energy `pivot` leaves of `energy`. */
static int32_t reduced(int32_t energy, int32_t cross, int32_t pivot)
{
    return emgc_clamp(less_product(energy, cross, ratio_q16(cross, pivot)), FLOOR_Q30, ONE_Q30);
}

/* The bits that a band saves when its energy falls from `before` to `after`. */
EMGC_NOINLINE static int32_t saving_q4(const problem *p, unsigned band, int32_t before,
                                       int32_t after)
{
    int32_t fall_q10 = emgc_wave_log((uint32_t)before, 10) - emgc_wave_log((uint32_t)after, 10);
    return fall_q10 * (int32_t)(p->start[band + 1] - p->start[band]) >> 7;
}

EMGC_COLD static void add_candidate(problem *p, uint32_t channel)
{
    for (uint32_t i = 0; i < p->count; i++) {
        if (p->candidates[i].channel == channel) {
            return;
        }
    }
    if (channel < p->channel && p->count < p->room) {
        p->order[p->count] = (uint8_t)p->count;
        p->candidates[p->count++].channel = channel;
    }
}

/* The electrodes around this one, nearest first; then whatever lies as far back as the references
 * of the channel before did; then the latest channels. */
EMGC_COLD static void list_candidates(problem *p, const emgc_config *config)
{
    static const int8_t around[NEIGHBOURS / 2][2] = {{0, 1},  {1, 0}, {1, 1},
                                                     {1, -1}, {0, 2}, {2, 0}};
    uint32_t rows = config->grid ? config->grid_rows : 0;
    uint32_t columns = config->grid_columns;
    for (uint32_t at = 0; at < rows * columns; at++) {
        for (unsigned i = 0; config->grid[at] == (int32_t)p->channel && i < NEIGHBOURS; i++) {
            int32_t sign = i & 1 ? 1 : -1;
            uint32_t row = at / columns + (uint32_t)(sign * around[i / 2][0]);
            uint32_t column = at % columns + (uint32_t)(sign * around[i / 2][1]);
            if (row < rows && column < columns) {
                add_candidate(p, (uint32_t)config->grid[row * columns + column]);
            }
        }
    }
    const emgc_wave_predictor *last = p->packet->predictor;
    add_candidate(p, p->channel - 1);
    for (uint32_t r = 0; r < last->references; r++) {
        add_candidate(p, p->channel - 1 - last->distance[r]);
    }
    for (uint32_t back = 2; back <= p->room; back++) {
        add_candidate(p, p->channel - back);
    }
}

EMGC_COLD static void measure(problem *p, int32_t setting)
{
    const emgc_wave_packet *packet = p->packet;
    int32_t log_noise_q8 = 2 * (setting - 256 * packet->reference_shift[p->channel]) + NOISE_Q8;
    uint32_t noise_q4 = emgc_exp2(emgc_clamp(log_noise_q8 + 4 * 256, 0, 31 * 256) * 256);
    p->start[0] = 0;
    for (unsigned band = 0; band < BANDS; band++) {
        uint32_t end = 0;
        for (uint32_t i = 0; i < packet->blocks.count; i++) {
            end += emgc_wave_band_edge(band + 1, packet->blocks.orders[i]);
        }
        p->start[band + 1] = end;
        int64_t noise = (int64_t)((uint64_t)noise_q4 * (end - p->start[band]) >> 4) + 1;
        int32_t own = normalise(dot(p, p->channel, p->channel, band) + noise, &p->left_q30[band]);
        p->exponent[band] = own;
        p->whole_q30[band] = p->left_q30[band];
        for (candidate *c = p->candidates; c < p->candidates + p->count; c++) {
            term *t = &c->terms[band];
            int64_t energy = dot(p, c->channel, c->channel, band);
            t->exponent = normalise(energy + (energy >> 13) + 1, &t->energy_q30);
            t->cross_q30 = scaled_q30(dot(p, c->channel, p->channel, band), t->exponent + own);
        }
    }
}

/* Takes the candidate that saves most beyond the likely cost of its distance and weights. */
EMGC_COLD static bool take_best(problem *p)
{
    int32_t most_q4 = REFERENCE_Q4;
    uint32_t best = p->count;
    for (uint32_t i = p->taken; i < p->count; i++) {
        const candidate *c = nth(p, i);
        int32_t sum_q4 = -DISTANCE_Q4 * (int32_t)emgc_bit_length(p->channel - 1 - c->channel);
        for (unsigned band = 0; band < BANDS; band++) {
            int32_t left = p->left_q30[band];
            int32_t after = reduced(left, c->terms[band].cross_q30, c->terms[band].energy_q30);
            int32_t net_q4 = saving_q4(p, band, left, after) - BAND_Q4;
            sum_q4 += net_q4 > 0 ? net_q4 : 0;
        }
        if (sum_q4 > most_q4) {
            most_q4 = sum_q4;
            best = i;
        }
    }
    if (best == p->count) {
        return false;
    }
    uint8_t index = p->order[best];
    p->order[best] = p->order[p->taken];
    p->order[p->taken++] = index;
    return true;
}

/* Removes the newest reference from the channel in hand and from the first `count` candidates. */
EMGC_COLD static void eliminate(problem *p, uint32_t count)
{
    uint32_t r = p->taken - 1;
    const candidate *reference = nth(p, r);
    for (unsigned band = 0; band < BANDS; band++) {
        const term *pivot = &reference->terms[band];
        p->left_q30[band] = reduced(p->left_q30[band], pivot->cross_q30, pivot->energy_q30);
        for (uint32_t i = p->taken; i < count; i++) {
            term *t = &nth(p, i)->terms[band];
            int32_t shared = scaled_q30(dot(p, reference->channel, nth(p, i)->channel, band),
                                        pivot->exponent + t->exponent);
            for (uint32_t s = 0; s < r; s++) {
                int32_t earlier = nth(p, s)->terms[band].energy_q30;
                shared = less_product(shared, t->overlap_q30[s],
                                      ratio_q16(pivot->overlap_q30[s], earlier));
            }
            t->overlap_q30[r] = shared;
            t->energy_q30 = reduced(t->energy_q30, shared, pivot->energy_q30);
            t->cross_q30 =
                less_product(t->cross_q30, pivot->cross_q30, ratio_q16(shared, pivot->energy_q30));
        }
    }
}

/* Rounds one band's weights, last reference first, so that each makes up for the rounding of those
 * after it. A weight stays nearer to that of the band below where that saves more bits than it
 * loses. Returns the bits saved. */
EMGC_COLD static int32_t round_band(problem *p, unsigned band, emgc_wave_predictor *predictor)
{
    const uint8_t *shifts = p->packet->reference_shift;
    int32_t weights_q16[EMGC_WAVE_MAX_REFERENCES];
    int32_t left = p->left_q30[band];
    int32_t total_q4 = saving_q4(p, band, p->whole_q30[band], left);
    for (uint32_t r = p->taken; r-- > 0;) {
        const term *t = &nth(p, r)->terms[band];
        int32_t cross = t->cross_q30;
        for (uint32_t s = r + 1; s < p->taken; s++) {
            cross = less_product(cross, nth(p, s)->terms[band].overlap_q30[r], weights_q16[s]);
        }
        int32_t wanted_q16 = ratio_q16(cross, t->energy_q30);
        int32_t relative =
            t->exponent + shifts[nth(p, r)->channel] - p->exponent[band] - shifts[p->channel];
        unsigned unit = (unsigned)emgc_clamp(16 + relative - predictor->precision, 0, 18);
        int32_t below = band == 0 ? 0 : predictor->weight[r][band - 1];
        int32_t weight = emgc_clamp(emgc_shr_round(wanted_q16, unit), -EMGC_WAVE_MAX_WEIGHT,
                                    EMGC_WAVE_MAX_WEIGHT);
        int32_t least_q4 = INT32_MAX;
        for (unsigned option = 0;; option++) {
            int32_t error_q16 = emgc_shl(weight, unit) - wanted_q16;
            int32_t worse =
                less_product(left, less_product(0, t->energy_q30, error_q16), error_q16);
            int32_t length = (int32_t)emgc_bit_length(emgc_abs(weight - below));
            int32_t cost_q4 = (length ? CHANGE_Q4 + LENGTH_Q4 * length : SAME_Q4) +
                              saving_q4(p, band, worse, left);
            if (cost_q4 < least_q4) {
                least_q4 = cost_q4;
                predictor->weight[r][band] = (int16_t)weight;
                weights_q16[r] = emgc_shl(weight, unit);
            }
            if (weight == below) {
                break;
            }
            weight = option > 0 ? below : weight < below ? weight + 1 : weight - 1;
        }
        total_q4 -= least_q4;
    }
    return total_q4;
}

/* Sets the weights at the given precision, and how many bands are worth theirs. Returns the bits
 * saved, with a little more for what need not change from the channel before. */
EMGC_COLD static int32_t round_weights(problem *p, int32_t precision,
                                       emgc_wave_predictor *predictor)
{
    const int32_t *last = p->packet->coder->last;
    int32_t total_q4 = precision == last[EMGC_WAVE_PRECISION] ? UNCHANGED_Q4 : 0;
    int32_t most_q4 = 0;
    predictor->precision = (uint8_t)precision;
    for (unsigned bands = 1; bands <= BANDS; bands++) {
        total_q4 += round_band(p, bands - 1, predictor);
        int32_t with_q4 =
            total_q4 + ((int32_t)bands == last[EMGC_WAVE_BANDS_USED] ? UNCHANGED_Q4 : 0);
        if (with_q4 > most_q4) {
            most_q4 = with_q4;
            predictor->bands = (uint8_t)bands;
        }
    }
    return most_q4;
}

/* The more of the lowest band is predicted, the finer the weights deserve to be. */
EMGC_COLD static int32_t choose_precision(const emgc_wave_encoder *e, problem *p)
{
    uint32_t sharpness = (uint32_t)p->whole_q30[0] / (uint32_t)p->left_q30[0] * p->start[1];
    int32_t precision =
        emgc_clamp(((int32_t)emgc_bit_length(sharpness) - 4) / 2, 1, EMGC_WAVE_MAX_PRECISION - 1);
    int32_t most_q4 = -1;
    for (int32_t tried = 0; emgc_wave_thorough(e) && tried <= EMGC_WAVE_MAX_PRECISION; tried++) {
        int32_t saved_q4 = round_weights(p, tried, e->packet.predictor);
        if (saved_q4 > most_q4) {
            most_q4 = saved_q4;
            precision = tried;
        }
    }
    return precision;
}

EMGC_NOINLINE static void subtract(int32_t *restrict x, const int32_t *prediction, uint32_t length)
{
    for (const int32_t *end = x + length; x < end; x += 4, prediction += 4) {
#pragma GCC unroll 4
        for (unsigned i = 0; i < 4; i++) {
            x[i] = emgc_wrap_sub(x[i], prediction[i]);
        }
    }
}

EMGC_COLD int32_t emgc_wave_fit_predictor(const emgc_wave_encoder *e, unsigned channel,
                                          uint32_t candidates, int32_t setting)
{
    emgc_wave_predictor *predictor = e->packet.predictor;
    problem *p = (problem *)e->prediction;
    p->packet = &e->packet;
    p->channel = channel;
    p->room = candidates;
    p->count = p->taken = 0;
    if (channel > 0) {
        list_candidates(p, e->job->config);
        measure(p, setting);
        while (p->taken < e->effort->references && take_best(p)) {
            eliminate(p, p->taken < e->effort->references ? p->count : 0);
        }
    }
    predictor->references = 0;
    int32_t saved_q4 = p->taken > 0 ? round_weights(p, choose_precision(e, p), predictor) : 0;
    if (saved_q4 > PREDICTOR_Q4) {
        predictor->references = (uint8_t)p->taken;
        for (uint32_t r = 0; r < p->taken; r++) {
            predictor->distance[r] = (uint16_t)(channel - 1 - nth(p, r)->channel);
        }
    }
    emgc_wave_predict(&e->packet, channel, e->prediction);
    if (predictor->references > 0) {
        subtract(e->x, e->prediction, e->packet.length);
    }
    return saved_q4 / 16;
}

#endif
