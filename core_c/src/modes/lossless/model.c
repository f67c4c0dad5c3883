#include "model.h"

#if EMGC_NEED_LOSSLESS

EMGC_COLD void emgc_lossless_lay_out(emgc_lossless_model *model, uint32_t channels, unsigned effort,
                                     uint32_t hum_period, emgc_arena *arena)
{
    model->shape = effort == EMGC_EFFORT_FAST   ? EMGC_FAST_SHAPE
                   : effort == EMGC_EFFORT_BEST ? EMGC_BEST_SHAPE
                                                : EMGC_NORMAL_SHAPE;
    size_t own = emgc_lossless_shape_of(model).own;
    size_t columns = emgc_lossless_shape_of(model).columns;
    model->channels = channels;
    model->hum_period = hum_period;
    model->channel_bytes = (uint32_t)(sizeof(emgc_lossless_channel) +
                                      sizeof(int16_t) * (own + 2 * EMGC_BLOCK_FRAMES + columns) +
                                      sizeof(int32_t) * (own + 2 * columns + hum_period));
    model->side = emgc_take(arena, sizeof(int16_t) * (2 + EMGC_BLOCK_FRAMES) * columns);
    model->channel_memory = emgc_take(arena, channels * model->channel_bytes);
}

/* The predictor learns 17 times as fast at first as in the end. */
EMGC_COLD void emgc_lossless_set_age(emgc_lossless_model *model, uint32_t age)
{
    model->age = age;
    model->rate = (int32_t)(1024 + 16384 * 3 / (3 + age / EMGC_BLOCK_FRAMES));
    model->hum_phase = model->hum_period ? age % model->hum_period : 0;
}

EMGC_COLD void emgc_lossless_start_channel(const emgc_lossless_model *model,
                                           emgc_lossless_channel *channel, uint32_t index,
                                           uint32_t across)
{
    emgc_lossless_shape shape = emgc_lossless_shape_of(model);
    /* The hum template is written before it is read. */
    emgc_zero(channel, model->channel_bytes - sizeof(int32_t) * model->hum_period);
    if (EMGC_WITH_HIGH_EFFORT || EMGC_WITH_DECODER) {
        for (uint32_t i = 0; i < 1U << EMGC_MAX_LOW_BITS; i++) {
            channel->low_models[i] = EMGC_BIT_EVEN;
        }
    }

    /* 1, across, 2, across - 1, across + 1, 3, across - 2 ... as far as they exist and are new. */
    uint16_t *links = emgc_lossless_links(shape, channel);
    channel->links = (uint8_t)emgc_min(index, shape.columns - (model->hum_period != 0 ? 1U : 0U));
    if (shape.columns == 2) {
        links[0] = 1;
        links[1] = (uint16_t)across;
        return;
    }
    for (uint32_t turn = 0, count = 0; count < channel->links; turn++) {
        uint32_t away = turn / 3;
        uint32_t back = turn % 3 == 0 ? 1 + away : turn % 3 == 1 ? across - away : across + away;
        uint32_t i = 0;
        links[count] = (uint16_t)back;
        while (links[i] != links[count]) {
            i++;
        }
        count += i == count && back - 1 < index;
    }
}

#endif
