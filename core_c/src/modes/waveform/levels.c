/* Each level is coded under one bell-shaped law, stretched to the magnitude that is expected of it.
 * The log of that magnitude is a weighted sum of logs of running means: along the block, and over
 * earlier blocks at the same frequency. Magnitudes are in steps, in Q8.
 */
#include "levels.h"

#if EMGC_WITH_WAVEFORM

#define TOTAL_BITS 16
#define MAX_MAGNITUDE 0xFFFFFU
#define FLOOR_Q8 8U /* added to a mean before its log is taken */

typedef struct law {
    uint32_t scale_q12; /* the reciprocal of its width */
    uint32_t first_q4;  /* where bin 1 starts */
    uint32_t offset_q4; /* a later bin b starts at 2 b less this */
    uint32_t escape;    /* this bin stands for all the later ones */
} law;

/* The share of the total that lies in `bin` (from 1) and beyond. */
EMGC_INLINE uint32_t beyond(const law *shape, uint32_t bin)
{
    uint32_t edge_q4 = bin == 1 ? shape->first_q4 : 32 * bin - shape->offset_q4;
    uint32_t at_q8 = edge_q4 * shape->scale_q12 >> 5; /* the table has 8 entries to the width */
    uint32_t share = shape->escape + 1 - bin;
    if (at_q8 < (EMGC_WAVE_TAIL - 1) << 8) {
        const uint16_t *tail = emgc_wave_tail + (at_q8 >> 8);
        share += tail[0] - ((uint32_t)(tail[0] - tail[1]) * (at_q8 & 255) >> 8);
    }
    return share;
}

EMGC_INLINE uint32_t read_bin(emgc_range_decoder *reader, const law *shape, bool *negative)
{
    uint32_t at = emgc_range_peek(reader, TOTAL_BITS);
    uint32_t top = 1U << TOTAL_BITS;
    uint32_t bottom = beyond(shape, 1);
    uint32_t bin = 0;
    while (at < bottom) {
        bin++;
        top = bottom;
        bottom = bin == shape->escape ? 0 : beyond(shape, bin + 1);
    }
    emgc_range_take(reader, bottom, top - bottom, TOTAL_BITS);
    if (bin != 0) {
        *negative = reader->code >= reader->range >> 1;
        emgc_range_take(reader, *negative, 1, 1);
    }
    return bin;
}

EMGC_INLINE void write_bin(emgc_range_encoder *writer, const law *shape, uint32_t bin,
                           bool negative)
{
    uint32_t top = bin == 0 ? 1U << TOTAL_BITS : beyond(shape, bin);
    uint32_t bottom = bin == shape->escape ? 0 : beyond(shape, bin + 1);
    emgc_range_put(writer, bottom, top - bottom, TOTAL_BITS);
    if (bin != 0) {
        emgc_range_put(writer, negative, 1, 1);
    }
}

/* A level's index in its row is a bin, coded under the law, and `shift` plain bits. */
EMGC_INLINE int32_t code_level(emgc_wave_coder *coder, int32_t level, uint32_t odd, uint32_t class,
                               unsigned shift)
{
    law shape;
    shape.scale_q12 = emgc_wave_scale_q12[class];
    shape.escape = class < 80 ? 16 : 255;
    shape.offset_q4 = shift ? 0 : 13 + 16 * odd;
    shape.first_q4 = shift ? 32 : !odd ? 19 : class < 72 ? (80 - class) / 8 : 1;

    bool negative = level < 0;
    uint32_t index = (emgc_abs(level) + odd) >> 1;
    uint32_t bin = emgc_min(index >> shift, shape.escape);
    if (emgc_wave_reading(coder)) {
        bin = read_bin(coder->reader, &shape, &negative);
    } else {
        write_bin(&coder->writer, &shape, bin, negative);
    }
    if (bin == shape.escape) {
        bin += emgc_wave_code_unsigned(coder, EMGC_WAVE_ESCAPE, (index >> shift) - bin);
    }
    if (shift != 0) {
        uint32_t low = emgc_wave_code_bits(coder, index, shift);
        if (bin == 0 && low != 0) {
            negative = emgc_wave_code_bits(coder, negative, 1);
        }
        bin = bin << shift | low;
    }
    if (!emgc_wave_reading(coder)) {
        return level;
    }
    uint32_t magnitude = bin == 0 ? 0 : 2 * bin - odd;
    return (int32_t)(negative ? 0U - magnitude : magnitude);
}

EMGC_INLINE uint32_t magnitude_q8(int32_t level)
{
    return emgc_min(emgc_abs(level), MAX_MAGNITUDE) << 8;
}

EMGC_INLINE uint32_t follow(uint32_t mean, uint32_t value, unsigned shift)
{
    return mean + (uint32_t)((int32_t)(value - mean) >> shift);
}

EMGC_INLINE int32_t log_q8(uint32_t mean_q8)
{
    return emgc_wave_log(mean_q8 + FLOOR_Q8, 8);
}

/* Moves the weights so that a magnitude like this one is expected a little better. */
EMGC_INLINE void learn(int16_t *mix_q14, const int32_t *features, uint32_t magnitude,
                       uint32_t class)
{
    int32_t expected_q8 = (int32_t)((17 + 2 * (class & 7)) << (class >> 3) >> 4);
    int32_t excess_q8 = (int32_t)emgc_min(magnitude, 1U << 16) - expected_q8;
    int32_t miss = emgc_clamp(excess_q8 * emgc_wave_scale_q12[class] >> 13, -768, 768);
    for (unsigned j = 0; j < EMGC_WAVE_FEATURES; j++) {
        int32_t moved = mix_q14[j] + ((miss * features[j] + (1 << 11 >> 1)) >> 11);
        mix_q14[j] = (int16_t)emgc_clamp(moved, INT16_MIN, INT16_MAX);
    }
}

typedef struct block {
    int32_t *levels;
    uint32_t coded;
    uint32_t state;
    uint32_t *recent;  /* the magnitudes of the last few blocks, smoothed along frequency */
    uint32_t *lasting; /* those of many blocks of this length, not smoothed */
    int16_t *mix_q14;
    unsigned slow_shift;
} block;

EMGC_INLINE void code_block(emgc_wave_coder *coder, block *b, unsigned trellis, bool learns)
{
    int32_t *levels = b->levels;
    int16_t *mix_q14 = b->mix_q14;
    uint32_t state = b->state;
    uint32_t fast = b->recent[0];
    uint32_t slow = fast;
    uint32_t slow_recent = fast; /* what `slow` would be if this block were like the last few */
    for (uint32_t k = 0; k < b->coded; k++) {
        int32_t base = log_q8(slow);
        int32_t features[EMGC_WAVE_FEATURES];
        features[0] = 256;
        features[1] = log_q8(fast) - base;
        features[2] = log_q8(slow_recent) - base;
        features[3] = log_q8(b->recent[k]) - base;
        features[4] = learns ? log_q8(b->lasting[k]) - base : features[3];
        features[5] = k < 2 ? 1024 >> k : 0;
        int32_t sum = 0;
#pragma GCC unroll 8
        for (unsigned j = 0; j < EMGC_WAVE_FEATURES; j++) {
            sum += mix_q14[j] * features[j];
        }
        uint32_t class = (uint32_t)emgc_clamp((base + (sum >> 14) - 512) >> 5, 0, 255);
        unsigned shift = class < EMGC_WAVE_CLASSES ? 0 : (class - EMGC_WAVE_CLASSES) / 8 + 1;
        class -= 8 * shift;

        uint32_t odd = state & 1;
        int32_t level = code_level(coder, levels[k], odd, class, shift);
        levels[k] = level;
        uint32_t feed = (emgc_abs(level) + 1) & 2 ? emgc_wave_feed(trellis) : 0;
        state = odd && level == 0 ? 0 : state >> 1 ^ odd * emgc_wave_feedback(trellis) ^ feed;

        uint32_t magnitude = magnitude_q8(level);
        if (learns) {
            learn(mix_q14, features, magnitude >> shift, class);
        }
        unsigned rate = k < 7 ? emgc_min(emgc_bit_length(k + 1), b->slow_shift) : b->slow_shift;
        fast = (fast + magnitude) >> 1;
        slow = follow(slow, magnitude, rate);
        slow_recent = follow(slow_recent, b->recent[k], rate);
    }
    b->state = state;
}

/* Folds the block's magnitudes into the means. Above the width, `recent` repeats its last. */
EMGC_INLINE void remember(const block *b, uint32_t size, unsigned recent_shift, bool learns,
                          unsigned lasting_shift)
{
    uint32_t coded = b->coded;
    uint32_t *recent = b->recent;
    uint32_t here = magnitude_q8(b->levels[0]);
    uint32_t left = here;
    uint32_t k = 0;
    for (; k < coded; k++) {
        uint32_t right = k + 1 < coded ? magnitude_q8(b->levels[k + 1]) : here;
        uint32_t smooth = (left + 2 * here + right) >> 2;
        recent[k] = follow(recent[k], smooth, recent_shift);
        if (learns) {
            b->lasting[k] = follow(b->lasting[k], (here + smooth) >> 1, lasting_shift);
        }
        left = here;
        here = right;
    }
    for (; k < size; k++) {
        recent[k] = recent[k - 1];
    }
}

/* From 2^from values to 2^to, in place. */
static void resample(uint32_t *means, unsigned from, unsigned to)
{
    for (; from > to; from--) {
        for (uint32_t k = 0; k < 1U << from >> 1; k++) {
            means[k] = (means[2 * k] + means[2 * k + 1]) >> 1;
        }
    }
    for (uint32_t k = 1U << to; from < to && k-- > 0;) {
        means[k] = means[k >> (to - from)];
    }
}

void emgc_wave_code_levels(emgc_wave_packet *packet)
{
    emgc_wave_coder *coder = packet->coder;
    unsigned trellis = EMGC_WITH_DECODER || EMGC_WITH_HIGH_EFFORT ? packet->trellis : 0;
    bool learns = trellis > 0;
    uint64_t seen = 0; /* four bits for each order: how many blocks have had it, up to 7 */
    unsigned before = EMGC_WAVE_OPENING_ORDER;
    unsigned longest = emgc_max(emgc_wave_longest_block(packet, 0), EMGC_WAVE_OPENING_ORDER);
    block b;
    b.levels = packet->levels;
    b.recent = b.lasting = packet->spectra;
    b.state = 0;
    for (unsigned k = 0; k < 1U << EMGC_WAVE_OPENING_ORDER; k++) {
        b.recent[k] = coder->opening_q4[k] * 16U;
    }
    for (uint32_t i = 0; i < packet->blocks.count; i++) {
        unsigned order = packet->blocks.orders[i];
        uint32_t size = 1U << order;
        unsigned lasting_shift = 0;
        resample(b.recent, before, order);
        before = order;
        if (learns) {
            uint32_t times = (uint32_t)(seen >> 4 * order) & 7;
            seen += (uint64_t)(times < 7) << 4 * order;
            lasting_shift = i == 0 ? 0 : emgc_bit_length(times + 2);
            b.lasting = b.recent + (1U << longest) + size;
            for (uint32_t k = 0; times == 0 && k < size; k++) {
                b.lasting[k] = b.recent[k];
            }
        }
        b.coded = emgc_wave_coded(packet->width, order);
        b.mix_q14 = coder->mix_q14[(i == 0 ? 0 : 3) + (order > 4) + (order > 7)];
        b.slow_shift = order > 4 ? 4 : 2;
        code_block(coder, &b, trellis, learns);
        remember(&b, size, i == 0 ? 0 : 1, learns, lasting_shift);
        for (unsigned k = 0; i == 0 && k < 1U << EMGC_WAVE_OPENING_ORDER; k++) {
            uint32_t at = ((2 * k + 1) << order) >> (EMGC_WAVE_OPENING_ORDER + 1);
            uint32_t mean_q4 = emgc_min(b.recent[at] >> 4, UINT16_MAX);
            coder->opening_q4[k] = (uint16_t)follow(coder->opening_q4[k], mean_q4, 1);
        }
        b.levels += b.coded;
    }
}

#endif
