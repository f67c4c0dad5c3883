#include "model.h"

#if EMGC_NEED_LOSSLESS

uint32_t emgc_lossless_channel_bytes(unsigned effort, uint32_t hum_period)
{
    size_t own = emgc_lossless_shape_at(effort).own;
    size_t columns = emgc_lossless_shape_at(effort).columns;
    return (uint32_t)(sizeof(emgc_lossless_channel) +
                      emgc_lossless_refiner_bytes(emgc_lossless_shape_at(effort)) +
                      sizeof(int16_t) * (2 + own + 2 * EMGC_BLOCK_FRAMES + columns) +
                      sizeof(int32_t) * (own + 2 * columns + hum_period));
}

/* The predictor learns 17 times as fast at first as in the end. */
EMGC_PER_BLOCK void emgc_lossless_set_age(emgc_lossless_model *model, uint32_t age)
{
    uint32_t phase = age == 0 ? 0 : model->hum_phase + EMGC_BLOCK_FRAMES;
    model->hum_phase = phase >= model->hum_period ? phase - model->hum_period : phase;
    model->age = age;
    model->rate = (int32_t)(1024 + emgc_divide32(16384 * 3, 3 + age / EMGC_BLOCK_FRAMES));
}

EMGC_COLD void emgc_lossless_start_channel(const emgc_lossless_model *model,
                                           emgc_lossless_channel *channel, uint32_t index,
                                           uint32_t across)
{
    emgc_lossless_shape shape = emgc_lossless_shape_of(model);
    /* The hum template is written before it is read. */
    emgc_zero(channel, model->channel_bytes - sizeof(int32_t) * model->hum_period);
    if (EMGC_ALL_SHAPES) {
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
        uint32_t away = turn / 4; /* the fourth turn of each round repeats the third */
        uint32_t back = turn & 2 ? across + away : turn & 1 ? across - away : 1 + away;
        uint32_t i = 0;
        links[count] = (uint16_t)back;
        while (links[i] != links[count]) {
            i++;
        }
        count += i == count && back - 1 < index;
    }
}

#endif
