#include "logistic.h"

#include "../dsp/fixed.h"
#include "../tables/logistic_table.h"

/* A magnitude is split into a bin, coded under the law, and `shift` plain bits. */
#define TOTAL_BITS 15
#define ESCAPE 63 /* this bin stands for all the later ones */
#define TAIL_END_Q10 (45U << 8)

typedef struct law {
    unsigned shift;
    uint32_t step_q10; /* the width of a bin, in units of the law's scale */
    uint32_t half_q10; /* and that of half a count */
} law;

EMGC_INLINE law law_of(uint32_t mean_q8)
{
    unsigned octave = emgc_bit_length(mean_q8 >> 4);
    unsigned row = emgc_min(octave, 8);
    law result;
    result.shift = octave - row;
    result.step_q10 = logistic_step_q10[8 * row + (mean_q8 >> octave)];
    result.half_q10 = result.step_q10 >> 1 >> result.shift;
    return result;
}

/* The share of the total that lies in `bin` (1 to ESCAPE) and beyond. */
static inline uint32_t beyond(const law *model, uint32_t bin)
{
    uint32_t at_q10 = bin * model->step_q10 - model->half_q10;
    uint32_t share = ESCAPE + 1 - bin;
    if (at_q10 < TAIL_END_Q10) {
        const uint16_t *tail = logistic_tail + (at_q10 >> 8);
        share += tail[0] - ((uint32_t)(tail[0] - tail[1]) * (at_q10 & 255) >> 8);
    }
    return share;
}

void emgc_logistic_put(emgc_range_encoder *rc, int32_t value, uint32_t mean_q8)
{
    law model = law_of(mean_q8);
    uint32_t magnitude = emgc_abs(value);
    uint32_t bin = emgc_min(magnitude >> model.shift, ESCAPE);
    uint32_t top = bin == 0 ? 1U << TOTAL_BITS : beyond(&model, bin);
    uint32_t bottom = bin == ESCAPE ? 0 : beyond(&model, bin + 1);
    emgc_range_put(rc, bottom, top - bottom, TOTAL_BITS);
    if (bin == ESCAPE) {
        model.shift = emgc_bit_length(magnitude) - 1;
        emgc_range_put_bits(rc, model.shift, 5);
    }
    if (model.shift > 0) {
        emgc_range_put_bits(rc, magnitude & ((1U << model.shift) - 1), model.shift);
    }
    if (magnitude != 0) {
        emgc_range_put_bits(rc, value < 0, 1);
    }
}

#if EMGC_WITH_DECODER

int32_t emgc_logistic_get(emgc_range_decoder *rc, uint32_t mean_q8)
{
    law model = law_of(mean_q8);
    uint32_t at = emgc_range_peek(rc, TOTAL_BITS);
    uint32_t bin = 0;
    uint32_t top = 1U << TOTAL_BITS;
    uint32_t bottom = beyond(&model, 1);
    while (at < bottom) {
        bin++;
        top = bottom;
        bottom = bin == ESCAPE ? 0 : beyond(&model, bin + 1);
    }
    emgc_range_take(rc, bottom, top - bottom, TOTAL_BITS);
    if (bin == ESCAPE) {
        model.shift = emgc_range_get_bits(rc, 5);
        bin = 1;
    }
    uint32_t magnitude = bin << model.shift | emgc_range_get_bits(rc, model.shift);
    if (magnitude != 0 && emgc_range_get_bits(rc, 1)) {
        magnitude = 0U - magnitude;
    }
    return (int32_t)magnitude;
}

#endif
