/* The Viterbi algorithm. Costs are in squared steps, in Q12, and are compared modulo 2^32. */
#include "trellis.h"

#include "levels.h"

#if EMGC_WITH_WAVEFORM

#define MAX_STATES (4 << EMGC_WAVE_MAX_TRELLIS)
#define UNREACHED (1U << 28)
#define RESET_SHIFT MAX_STATES /* a word of the path: a choice for each state, then the odd state  \
                                */
#define WORTHWHILE 7 /* quarter steps: below this, a lone coefficient is not worth coding */

/* Drops sixteenths from the top until what would be lost outweighs the zeros that go with it. */
EMGC_NOINLINE static uint32_t choose_width(const emgc_wave_packet *packet, const int32_t *x,
                                           uint32_t step)
{
    uint32_t quarter = step / 4;
    uint32_t width = EMGC_WAVE_FULL_WIDTH;
    for (uint32_t worth = 0; width > 0; width--, worth /= 2) {
        const int32_t *block = x;
        for (uint32_t i = 0; i < packet->blocks.count; i++) {
            unsigned order = packet->blocks.orders[i];
            const int32_t *end = block + emgc_wave_coded(width, order);
            for (const int32_t *at = block + emgc_wave_coded(width - 1, order); at < end; at++) {
                if (emgc_abs(*at) > WORTHWHILE * quarter) {
                    uint32_t size = emgc_min(emgc_abs(*at) / quarter, 100);
                    worth += size * size - WORTHWHILE * WORTHWHILE;
                }
            }
            block += 1U << order;
        }
        if (worth > 16 + (packet->length * 4 >> 10)) {
            break;
        }
    }
    /* A few more zeros cost less than saying that the width has changed. */
    uint32_t last = (uint32_t)packet->coder->last[EMGC_WAVE_WIDTH];
    return width > 0 && width < last && (last - width) * packet->length <= 2048 ? last : width;
}

/* The state that leads to `state` by a level that does or does not add the feed. */
EMGC_INLINE uint32_t predecessor(unsigned trellis, uint32_t state, uint32_t fed)
{
    uint32_t odd = state >> (trellis + 1);
    return (state ^ odd * emgc_wave_feedback(trellis) ^ fed * emgc_wave_feed(trellis)) << 1 | odd;
}

/* That level's magnitude, modulo 4. */
EMGC_INLINE uint32_t residue(uint32_t odd, uint32_t fed)
{
    return (2 * fed - odd) & 3;
}

EMGC_INLINE bool is_less(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b) < 0;
}

/* One coefficient. `cost` is by residue; `reset` is that of a zero in an odd state. */
EMGC_INLINE uint32_t advance(unsigned trellis, uint32_t *total, const uint32_t *cost,
                             bool may_reset, uint32_t reset)
{
    uint32_t states = 4U << trellis;
    uint32_t next[MAX_STATES];
    uint32_t choices = 0;
#pragma GCC unroll 16
    for (uint32_t state = 0; state < states; state++) {
        uint32_t odd = state >> (trellis + 1);
        uint32_t plain = total[predecessor(trellis, state, 0)] + cost[residue(odd, 0)];
        uint32_t extra = total[predecessor(trellis, state, 1)] + cost[residue(odd, 1)] - plain;
        choices |= extra >> 31 << state;
        next[state] = plain + (extra & (uint32_t)((int32_t)extra >> 31));
    }
    if (may_reset) {
        uint32_t from = 0;
#pragma GCC unroll 16
        for (uint32_t state = 1; state < states; state += 2) {
            bool better = is_less(total[state] + reset, next[0]);
            next[0] = better ? total[state] + reset : next[0];
            from = better ? state : from;
        }
        choices |= from << RESET_SHIFT;
    }
#pragma GCC unroll 16
    for (uint32_t state = 0; state < states; state++) {
        total[state] = next[state];
    }
    return choices;
}

/* Leaves in `levels` the lowest of each coefficient's four candidates, times 2, and its sign. The
 * bits that a level would take are judged by the size of the coefficients around it. */
EMGC_INLINE uint32_t search(const emgc_wave_packet *packet, unsigned trellis, const int32_t *x,
                            uint32_t lambda_q8, uint32_t *path, uint32_t *total)
{
    uint32_t step = emgc_wave_step(packet);
    unsigned shift = emgc_max(emgc_bit_length(step), 14) - 14;
    uint32_t inverse = (1U << 28) / (step >> shift);
    int32_t first_row = emgc_wave_log(step, 4) - 16 * 2;
    int32_t *levels = packet->levels;
    for (uint32_t i = 0; i < packet->blocks.count; i++) {
        unsigned order = packet->blocks.orders[i];
        const int32_t *at = x;
        const int32_t *end = x + emgc_wave_coded(packet->width, order);
        x += 1U << order;
        uint32_t around = emgc_abs(at[0]) / 2 + emgc_abs(at[1]) / 2;
        for (; at < end; at++) {
            uint32_t magnitude = emgc_abs(*at);
            if (at + 2 < x) {
                around += emgc_abs(at[2]) / 4 - around / 4;
            }
            int32_t row = (emgc_wave_log(around | 1, 4) - first_row) >> 2;
            const uint8_t *bits_q4 = emgc_wave_bits_q4[emgc_clamp(row, 0, EMGC_WAVE_COST_ROWS - 1)];

            uint32_t low = emgc_max(magnitude / step, 1) - 1;
            uint32_t above_q8 = ((magnitude - low * step) >> shift) * inverse >> 20;
            const uint8_t *from = bits_q4 + 1 + (low < 6 ? low : 4 + (low & 1));
            uint32_t cost[4]; /* (above - j)^2, less the above^2 that all four share */
#pragma GCC unroll 4
            for (uint32_t j = 0; j < 4; j++) {
                cost[(low + j) & 3] = 4096 * j * j - 32 * j * above_q8 + from[j] * lambda_q8;
            }
            *levels++ = (int32_t)(low << 1 | (*at < 0));
            *path++ = advance(trellis, total, cost, low == 0, bits_q4[0] * lambda_q8);
        }
    }
    return (uint32_t)(levels - packet->levels);
}

EMGC_INLINE void quantise(emgc_wave_packet *packet, unsigned trellis, const int32_t *x,
                          uint32_t lambda_q8, uint32_t *path)
{
    uint32_t states = 4U << trellis;
    uint32_t total[MAX_STATES];
#pragma GCC unroll 16
    for (uint32_t state = 0; state < states; state++) {
        total[state] = state == 0 ? 0 : UNREACHED;
    }
    uint32_t n = search(packet, trellis, x, lambda_q8, path, total);
    uint32_t state = 0;
#pragma GCC unroll 16
    for (uint32_t other = 1; other < states; other++) {
        if (is_less(total[other], total[0])) {
            total[0] = total[other];
            state = other;
        }
    }
    for (int32_t *levels = packet->levels; n-- > 0;) {
        uint32_t fed = path[n] >> state & 1;
        uint32_t from = state == 0 ? path[n] >> RESET_SHIFT : 0;
        uint32_t low = (uint32_t)levels[n] >> 1;
        state = from ? from : predecessor(trellis, state, fed);
        int32_t level = from ? 0 : (int32_t)(low + ((residue(state & 1, fed) - low) & 3));
        levels[n] = levels[n] & 1 ? -level : level;
    }
}

void emgc_wave_quantise(emgc_wave_packet *packet, const int32_t *x, uint32_t lambda_q8,
                        uint32_t *path)
{
    packet->width = choose_width(packet, x, emgc_wave_step(packet));
    if (!EMGC_WITH_HIGH_EFFORT || packet->trellis == 0) {
        quantise(packet, 0, x, lambda_q8, path);
    } else if (packet->trellis == 1) {
        quantise(packet, 1, x, lambda_q8, path);
    } else {
        quantise(packet, 2, x, lambda_q8, path);
    }
}

#endif
