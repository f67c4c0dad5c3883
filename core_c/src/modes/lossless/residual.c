#include "residual.h"

#if EMGC_NEED_LOSSLESS

#include "../../dsp/fixed.h"
#include "../../tables/residual_table.h"

#define BINS 16
#define ESCAPE (BINS - 1) /* this bin stands for all the later ones, which a number tells apart */
#define TOTAL_BITS 16
#define LARGEST_COUNTED 64 /* bins: an outlier moves the scale no more than this one would */

/* The scale is 64 x the folded residual to expect. With `*plain_bits` off, that is below 4. */
EMGC_INLINE const uint16_t *table_for(uint32_t scale, unsigned *plain_bits)
{
    *plain_bits = emgc_log2_above(scale | 128, 7);
    uint32_t row = 3 + (scale >> 5 >> *plain_bits);
    if (EMGC_RARELY(row == 3)) {
        row = 0xFFA4U >> (scale >> 2) * 2 & 3; /* the bit length of scale / 4 */
    }
    return residual_starts + BINS * row;
}

EMGC_INLINE uint32_t width_of(const uint16_t *start)
{
    return (uint16_t)(start[1] - start[0]);
}

EMGC_INLINE uint32_t follow_fast(uint32_t fast, uint32_t residual)
{
    return fast - (fast >> 2) + 10 * residual;
}

/* The first block replaces the slow mean, the second counts for half, later ones for a quarter. */
EMGC_INLINE uint32_t follow_slow(const emgc_lossless_model *model, uint32_t slow, uint32_t sum)
{
    unsigned rate = 4 + emgc_min(model->age / EMGC_BLOCK_FRAMES, 2);
    return slow + (uint32_t)((int32_t)(24 * sum - slow * model->count) >> rate);
}

/* 0, -1, 1, -2 ... become 0, 1, 2, 3 ... */
EMGC_INLINE uint32_t fold(int32_t residual)
{
    return (uint32_t)residual << 1 ^ (uint32_t)(residual >> 31);
}

void emgc_lossless_put_residuals(emgc_lossless_writer *writer, const emgc_lossless_model *model,
                                 emgc_lossless_channel *channel)
{
    uint32_t fast = channel->fast;
    uint32_t slow = channel->slow;
    uint32_t sum = 0;
    const int32_t *end = model->values + model->count;
    for (const int32_t *at = model->values; at != end; at++) {
        unsigned plain_bits;
        const uint16_t *start = table_for(fast + slow, &plain_bits);
        uint32_t residual = fold(*at);
        uint32_t bin = residual >> plain_bits;
        emgc_plain_put_inline(&writer->plain, residual - (bin << plain_bits), plain_bits);
        start += emgc_min(bin, ESCAPE);
        emgc_range_put(&writer->range, *start, width_of(start), TOTAL_BITS);
        if (EMGC_RARELY(bin >= ESCAPE)) {
            emgc_plain_put_number(&writer->plain, bin - ESCAPE);
            residual = emgc_min(bin, LARGEST_COUNTED) << plain_bits;
        }
        fast = follow_fast(fast, residual);
        sum += residual;
    }
    channel->fast = fast;
    channel->slow = follow_slow(model, slow, sum);
}

#if EMGC_WITH_DECODER

EMGC_INLINE int32_t unfold(uint32_t folded)
{
    return (int32_t)(folded >> 1 ^ (0U - (folded & 1)));
}

EMGC_INLINE uint32_t bin_at(const uint16_t *starts, uint32_t at)
{
    uint32_t bin = 0;
    for (uint32_t half = BINS / 2; half > 0; half /= 2) {
        bin += starts[bin + half] <= at ? half : 0;
    }
    return bin;
}

void emgc_lossless_get_residuals(emgc_lossless_reader *reader, emgc_lossless_model *model,
                                 emgc_lossless_channel *channel)
{
    uint32_t fast = channel->fast;
    uint32_t slow = channel->slow;
    uint32_t sum = 0;
    const int32_t *end = model->values + model->count;
    for (int32_t *at = model->values; at != end; at++) {
        unsigned plain_bits;
        const uint16_t *starts = table_for(fast + slow, &plain_bits);
        uint32_t bin = bin_at(starts, emgc_range_peek(&reader->range, TOTAL_BITS));
        emgc_range_take(&reader->range, starts[bin], width_of(starts + bin), TOTAL_BITS);
        uint32_t low = emgc_plain_get(&reader->plain, plain_bits);
        uint32_t residual = bin << plain_bits | low;
        *at = unfold(residual);
        if (EMGC_RARELY(bin == ESCAPE)) {
            bin += emgc_plain_get_number(&reader->plain);
            *at = unfold(bin << plain_bits | low);
            residual = emgc_min(bin, LARGEST_COUNTED) << plain_bits;
        }
        fast = follow_fast(fast, residual);
        sum += residual;
    }
    channel->fast = fast;
    channel->slow = follow_slow(model, slow, sum);
}

#endif

#endif
