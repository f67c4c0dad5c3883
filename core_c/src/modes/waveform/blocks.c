/* Both methods put a price, in sixteenths of a bit, on every block that could be chosen: all those
 * of SHORTEST order, then all those of the next, and so on. */
#include "blocks.h"

#if EMGC_WITH_WAVEFORM

#define SHORTEST 3

EMGC_COLD static void lay_blocks(emgc_wave_packet *packet, unsigned top, const int32_t *prices)
{
    uint8_t *orders = packet->blocks.orders;
    uint32_t i = 0;
    for (uint32_t at = 0; at < packet->length; at += 1U << orders[i++]) {
        unsigned longest = emgc_min(top, emgc_wave_longest_block(packet, at));
        unsigned chosen = prices ? emgc_min(longest, SHORTEST) : longest;
        const int32_t *row = prices;
        for (unsigned order = SHORTEST; prices && order <= longest; order++) {
            chosen = row[at >> order] & 1 ? chosen : order;
            row += packet->length >> order;
        }
        orders[i] = (uint8_t)chosen;
    }
    packet->blocks.count = i;
}

void emgc_wave_even_blocks(emgc_wave_packet *packet, unsigned order)
{
    lay_blocks(packet, order, NULL);
}

/* Gives each block the price of its two halves if that is lower, and marks it by an odd price. */
EMGC_COLD static void take_cheapest(emgc_wave_packet *packet, unsigned top, int32_t *prices)
{
    int32_t *row = prices;
    const int32_t *halves = NULL;
    for (unsigned order = SHORTEST; order <= top; order++) {
        for (uint32_t i = 0; i < packet->length >> order; i++) {
            int32_t whole = row[i] & ~1;
            int32_t split = halves ? (halves[2 * i] + halves[2 * i + 1]) | 1 : INT32_MAX;
            row[i] = split < whole ? split : whole;
        }
        halves = row;
        row += packet->length >> order;
    }
    lay_blocks(packet, top, prices);
}

static int32_t *clear_prices(const emgc_wave_packet *packet)
{
    emgc_zero(packet->levels, (packet->length >> (SHORTEST - 1)) * sizeof(int32_t));
    return packet->levels;
}

/* The sum of log2(1 + (x / unit)^2) / 2, where x^2 is averaged over neighbours: the model cannot
 * know a coefficient's size any better than that. */
static int32_t spectrum_price(const int32_t *x, uint32_t size, unsigned shift, uint32_t unit)
{
    uint32_t noise = 8 * unit * unit;
    uint32_t first = emgc_min(emgc_abs(x[0]) >> shift, 1U << 14);
    uint32_t square = first * first;
    uint32_t before = square;
    int32_t sum_q8 = 0;
    for (uint32_t k = 0; k < size; k += 2) {
        uint32_t second = emgc_min(emgc_abs(x[k + 1]) >> shift, 1U << 14);
        uint32_t next = k + 2 < size ? emgc_min(emgc_abs(x[k + 2]) >> shift, 1U << 14) : second;
        sum_q8 += emgc_wave_log(noise + before + 3 * (square + second * second) + next * next, 8);
        before = second * second;
        square = next * next;
    }
    return (sum_q8 - (int32_t)size / 2 * emgc_wave_log(noise, 8)) >> 4;
}

void emgc_wave_search_blocks(emgc_wave_encoder *e, emgc_wave_setting_of *setting_of)
{
    emgc_wave_packet *packet = &e->packet;
    int32_t *prices = clear_prices(packet);
    unsigned stride = (packet->channels - 1) / e->effort->searched + 1;
    for (unsigned c = stride / 2; c < packet->channels; c += stride) {
        int32_t log_unit_q8 = setting_of(e, c) - 192;
        unsigned shift = (unsigned)emgc_clamp((log_unit_q8 >> 8) - 3, 0, 31);
        uint32_t unit = emgc_exp2((log_unit_q8 - 256 * (int32_t)shift) * 256);
        int32_t *price = prices;
        for (unsigned order = SHORTEST; order <= e->max_order; order++) {
            emgc_wave_even_blocks(packet, order);
            emgc_wave_analyse(e, c, EMGC_WAVE_MAX_SETTING);
            for (uint32_t i = 0; i < packet->length >> order; i++) {
                int32_t bits_q4 = spectrum_price(e->x + (i << order), 1U << order, shift, unit);
                *price++ +=
                    bits_q4 - (bits_q4 * (int32_t)order * 3 >> 10) + 16 + (c < stride ? 32 : 0);
            }
        }
    }
    take_cheapest(packet, e->max_order, prices);
}

/* Sums every other difference of samples in each shortest block. The padding repeats the last. */
EMGC_NOINLINE static void measure_envelope(const int32_t *x, uint32_t count, uint32_t blocks,
                                           int32_t *sizes)
{
    uint32_t sum = 0;
    for (uint32_t i = 0; i < blocks; i++, x += 1 << SHORTEST) {
        if (i < count >> SHORTEST) {
            sum = emgc_abs(x[1] - x[0]) + emgc_abs(x[3] - x[2]) + emgc_abs(x[5] - x[4]) +
                  emgc_abs(x[7] - x[6]);
        }
        sizes[i] = (int32_t)sum;
    }
}

/* A block takes as many bits as the log of its mean size, and a little more if it is short. */
EMGC_COLD void emgc_wave_follow_envelope(emgc_wave_encoder *e)
{
    emgc_wave_packet *packet = &e->packet;
    int32_t *prices = clear_prices(packet);
    int32_t *sizes = e->prediction;
    unsigned top = e->max_order;
    unsigned stride = (packet->channels + 7) / 8;
    for (unsigned c = stride / 2; c < packet->channels; c += stride) {
        emgc_transform_load(e->job, c, 0, packet->count, e->x);
        measure_envelope(e->x, packet->count, packet->length >> SHORTEST, sizes);
        int32_t *price = prices;
        for (unsigned order = SHORTEST; order <= top; order++) {
            for (uint32_t i = 0; i < packet->length >> order; i++) {
                if (order > SHORTEST) {
                    sizes[i] = (sizes[2 * i] + sizes[2 * i + 1]) >> 1;
                }
                int32_t log_q8 = emgc_wave_log((uint32_t)sizes[i] + 1, 8);
                *price++ += ((log_q8 - (int32_t)order * 8) * (1 << order) >> 4) + 64;
            }
        }
    }
    take_cheapest(packet, top, prices);
}

#endif
