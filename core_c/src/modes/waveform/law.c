/* A level's signed index in its row falls in a bin. Bins are two steps wide, but for the first few
 * of an odd state. The one that reaches the end of the table is the escape, and stands for all
 * later ones. They share the total like this:
 *
 *     0 | -escape ... -2 | -1 |   0   | 1 | 2 ... escape | 2^16
 */
#include "law.h"

#if EMGC_WITH_WAVEFORM

#define TOTAL_BITS 16
#define TOTAL (1U << TOTAL_BITS)

#define MAX_BINS 256
#define END_Q8 ((EMGC_WAVE_TAIL - 1) << 8)

/* Places are in entries of the table, in Q8. */
typedef struct law {
    unsigned plain_bits;
    uint32_t width; /* of a bin */
    uint32_t first; /* where bin 0 ends */
    uint32_t start; /* a later bin ends this far beyond that many widths */
} law;

EMGC_INLINE law law_of(uint32_t law_class, uint32_t odd)
{
    law shape;
    shape.plain_bits = emgc_wave_plain_bits(law_class);
    shape.width = emgc_wave_scale_q12[law_class - 8 * shape.plain_bits];
    shape.first = shape.start = shape.plain_bits ? shape.width / 2 : shape.width * 19 >> 5;
    if (odd && shape.plain_bits == 0) {
        shape.first = shape.width * (law_class < 72 ? (80 - law_class) / 8 : 1) >> 5;
        shape.start = shape.width * 3 >> 5;
    }
    return shape;
}

EMGC_INLINE uint32_t end_of(const law *shape, uint32_t bin)
{
    return bin == 0 ? shape->first : shape->start + bin * shape->width;
}

/* The share beyond a place before the end, for one sign. */
EMGC_INLINE uint32_t beyond(uint32_t place)
{
    const uint16_t *tail = emgc_wave_tail + (place >> 8);
    return tail[0] - ((uint32_t)(tail[0] - tail[1]) * (place & 255) >> 8);
}

EMGC_INLINE uint32_t next_state(unsigned trellis, uint32_t state, int32_t level)
{
    uint32_t feed = (emgc_abs(level) + 1) & EMGC_WAVE_FEED;
    uint32_t next = state >> 1 ^ (state & 1) * emgc_wave_feedback(trellis) ^ feed;
    return (trellis == 0) | ((state & 1) & (level == 0)) ? 0 : next;
}

void emgc_wave_write_levels(emgc_wave_coder *coder, unsigned trellis, const int32_t *levels,
                            const uint8_t *classes, uint32_t count)
{
    uint32_t state = coder->state;
    for (const uint8_t *end = classes + count; classes < end; classes++, levels++) {
        uint32_t odd = EMGC_WAVE_WITH_TRELLIS ? state & 1 : 0;
        law shape = law_of(*classes, odd);
        int32_t index = (*levels + (*levels > 0 ? (int32_t)odd : 0)) >> 1;
        int32_t raised = index + (1 << shape.plain_bits >> 1);
        uint32_t size = emgc_abs(raised >> shape.plain_bits);
        uint32_t bin = size;
        uint32_t outer = 0;
        if (size < MAX_BINS && end_of(&shape, size) < END_Q8) {
            outer = beyond(end_of(&shape, size));
        } else {
            bin = (END_Q8 - 1 - shape.start) / shape.width + 1;
        }
        uint32_t inner = bin == 0 ? TOTAL - outer : beyond(end_of(&shape, bin - 1));
        emgc_range_put(&coder->writer, raised < 0 ? outer : TOTAL - inner, inner - outer,
                       TOTAL_BITS);
        if (outer == 0) {
            emgc_wave_code_unsigned(coder, EMGC_WAVE_ESCAPE, size - bin);
        }
        if (shape.plain_bits != 0) {
            emgc_wave_code_bits(coder, (uint32_t)raised, shape.plain_bits);
        }
        state = EMGC_WAVE_WITH_TRELLIS ? next_state(trellis, state, *levels) : 0;
    }
    coder->state = state;
}

#if EMGC_WITH_DECODER

int32_t emgc_wave_read_level(emgc_wave_coder *coder, unsigned trellis, uint32_t law_class)
{
    uint32_t odd = coder->state & 1;
    law shape = law_of(law_class, odd);
    uint32_t at = emgc_range_peek(coder->reader, TOTAL_BITS);
    bool negative = at < TOTAL / 2;
    uint32_t outer = beyond(shape.first);
    uint32_t inner = TOTAL - outer;
    uint32_t bin = 0;
    for (at = negative ? at : TOTAL - 1 - at; at < outer;) {
        bin++;
        inner = outer;
        outer = end_of(&shape, bin) < END_Q8 ? beyond(end_of(&shape, bin)) : 0;
    }
    emgc_range_take(coder->reader, negative ? outer : TOTAL - inner, inner - outer, TOTAL_BITS);
    if (outer == 0) {
        bin += emgc_wave_code_unsigned(coder, EMGC_WAVE_ESCAPE, 0);
    }
    uint32_t index = negative ? 0U - bin : bin;
    if (shape.plain_bits != 0) {
        index = index << shape.plain_bits | emgc_wave_code_bits(coder, 0, shape.plain_bits);
        index -= 1U << shape.plain_bits >> 1;
    }
    int32_t level = (int32_t)(index == 0 ? 0 : index >> 31 ? 2 * index + odd : 2 * index - odd);
    coder->state = next_state(trellis, coder->state, level);
    return level;
}

#endif

#endif
