#include "inputs.h"

#if EMGC_NEED_LOSSLESS

#define ROWS (1 + EMGC_BLOCK_FRAMES) /* the frame before the block, and the block */
#define MAX_SHIFT 24
#define LOUDEST_LINK 3 /* an input is at most 2^3 times what its own channel holds */

/* Doubles or halves the unit. */
EMGC_COLD EMGC_NOINLINE static void step_unit(emgc_lossless_channel *channel, int16_t *history,
                                              unsigned own, bool coarser)
{
    unsigned down = coarser ? 2 : 0;
    channel->shift = (uint8_t)emgc_min(channel->shift + down - 1, MAX_SHIFT);
    channel->energy = coarser ? channel->energy >> 2 : channel->energy * 4;
    channel->level = EMGC_SATURATE(2 * channel->level >> down, EMGC_INPUT_BITS);
    for (unsigned i = 0; i < own; i++) {
        history[i] = (int16_t)EMGC_SATURATE(2 * history[i] >> down, EMGC_INPUT_BITS);
    }
}

EMGC_INLINE int32_t fill_from_hum(const emgc_lossless_model *model, emgc_lossless_channel *channel,
                                  int16_t *column, emgc_lossless_shape shape)
{
    const int32_t *hum_q7 = emgc_lossless_hum(shape, channel);
    uint32_t phase = model->hum_phase ? model->hum_phase : model->hum_period;
    int32_t energy = 0;
    for (unsigned row = 0; row < ROWS; row++, column += shape.columns) {
        int32_t input = EMGC_SATURATE(hum_q7[phase - 1] >> channel->shift, EMGC_INPUT_BITS);
        *column = (int16_t)input;
        energy += input * input >> 4;
        phase = phase == model->hum_period ? 1 : phase + 1;
    }
    return energy;
}

/* A channel with over 16 times the energy is turned down, or it would set the pace of learning for
 * all the taps. */
EMGC_INLINE int32_t fill_from_channel(const emgc_lossless_channel *channel,
                                      emgc_lossless_channel *other, int16_t *column,
                                      emgc_lossless_shape shape)
{
    unsigned down = emgc_max(LOUDEST_LINK + channel->shift, other->shift) - other->shift;
    int32_t energy = other->block_energy >> down >> down; /* 1/64 of that of the input */
    for (; energy > (channel->energy >> 2) + 64; energy >>= 2) {
        down++;
    }
    const int16_t *from = emgc_lossless_history(shape, other) + shape.own - 2;
    for (unsigned row = ROWS; row-- > 0;) {
        column[row * shape.columns] = (int16_t)(from[2 * row] * (1 << LOUDEST_LINK) >> down);
    }
    return 32 * energy;
}

EMGC_PER_BLOCK int32_t emgc_lossless_gather(emgc_lossless_model *model,
                                            emgc_lossless_channel *channel)
{
    emgc_lossless_shape shape = emgc_lossless_shape_of(model);
    int16_t *history = emgc_lossless_history(shape, channel);
    for (unsigned i = 0; i < shape.own; i++) {
        history[i] = history[i + 2 * EMGC_BLOCK_FRAMES];
    }

    /* With the energy between 2^18 and 2^22, the inputs are precise and a burst has room. What
     * saturates then is a glitch, and upsets neither this filter nor later ones for long. */
    while (channel->energy >> 22 || (channel->energy >> 18 == 0 && channel->shift > 0)) {
        step_unit(channel, history, shape.own, channel->energy >> 22);
    }

    /* No channel fills fewer columns than the one before, so the rest stay zero. */
    if (channel->links == 0) {
        emgc_zero(model->side, sizeof(int16_t) * (1 + ROWS) * shape.columns);
    }
    int16_t *column = model->side + shape.columns;
    int32_t energy = 0;
    if (model->hum_period != 0) {
        energy = model->age > model->hum_period ? fill_from_hum(model, channel, column, shape) : 0;
        column++;
    }
    const uint16_t *links = emgc_lossless_links(shape, channel);
    for (unsigned i = 0; i < channel->links; i++) {
        void *other = (uint8_t *)channel - links[i] * model->channel_bytes;
        energy += fill_from_channel(channel, other, column + i, shape);
    }
    return energy;
}

/* The first period is copied, the next two count for a half each, and later ones for a quarter. */
EMGC_PER_BLOCK void emgc_lossless_learn_hum(const emgc_lossless_model *model,
                                            emgc_lossless_channel *channel)
{
    emgc_lossless_shape shape = emgc_lossless_shape_of(model);
    const int16_t *from = emgc_lossless_history(shape, channel) + shape.own;
    int32_t *hum_q7 = emgc_lossless_hum(shape, channel);
    uint32_t period = model->hum_period;
    uint32_t phase = model->hum_phase;
    uint32_t age = model->age;
    unsigned rate = age < 3 * period ? 1 : 2;
    unsigned shift = channel->shift;
    for (uint32_t end = age + model->frames; age != end; age++, from += 2) {
        int32_t value = (int32_t)((uint32_t)*from << shift);
        if (age >= period) {
            value = emgc_wrap_add(hum_q7[phase], emgc_wrap_sub(value, hum_q7[phase]) >> rate);
        }
        hum_q7[phase] = value;
        phase = phase + 1 == period ? 0 : phase + 1;
    }
}

#endif
