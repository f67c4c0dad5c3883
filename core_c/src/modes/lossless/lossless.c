/* Lossless mode: first differences under a logistic law, or the samples as they are. */
#include "../mode.h"

#if EMGC_NEED_LOSSLESS

#include "../../dsp/fixed.h"
#include "../../entropy/logistic.h"

typedef struct encoder {
    const emgc_config *config;
    const emgc_layout *layout;
    uint8_t *out;
    uint32_t values;
    int32_t samples[];
} encoder;

static uint32_t plain_bytes(const emgc_format *format, uint32_t values)
{
    return (values * format->bits + 7) / 8 + 2;
}

static uint32_t follow(uint32_t mean_q8, int32_t residual)
{
    return mean_q8 - (mean_q8 >> 4) + (emgc_min(emgc_abs(residual), 1U << 23) << 4);
}

static emgc_status plan(const emgc_config *config, emgc_layout *layout)
{
    uint32_t values = layout->packet_samples * config->format.channels;
    layout->state_bytes = sizeof(encoder) + values * sizeof(int32_t);
    layout->payload_bytes = plain_bytes(&config->format, values);
    if (layout->budget_bytes != 0) {
        layout->payload_bytes = emgc_min(layout->payload_bytes, layout->budget_bytes);
    }
    return EMGC_OK;
}

static void init(void *state, const emgc_config *config, const emgc_layout *layout)
{
    encoder *self = state;
    self->config = config;
    self->layout = layout;
}

static void begin(void *state, uint8_t *out, bool fresh)
{
    encoder *self = state;
    (void)fresh;
    self->out = out;
    self->values = 0;
}

static void push(void *state, const int32_t *frames, uint32_t count)
{
    encoder *self = state;
    for (uint32_t i = 0; i < count * self->config->format.channels; i++) {
        self->samples[self->values++] = frames[i];
    }
}

static void finish(void *state, uint32_t budget, emgc_payload *payload)
{
    encoder *self = state;
    const emgc_format *format = &self->config->format;
    emgc_range_encoder rc;
    (void)budget;
    emgc_range_encoder_init(&rc, self->out, self->layout->payload_bytes);
    emgc_range_put_bits(&rc, 0, 1);
    for (uint32_t c = 0; c < format->channels; c++) {
        int32_t last = 0;
        uint32_t mean_q8 = 16U << format->bits;
        for (uint32_t i = c; i < self->values; i += format->channels) {
            emgc_logistic_put(&rc, self->samples[i] - last, mean_q8);
            mean_q8 = follow(mean_q8, self->samples[i] - last);
            last = self->samples[i];
        }
    }
    payload->size = emgc_range_finish(&rc);
    if (payload->size > plain_bytes(format, self->values)) {
        emgc_range_encoder_init(&rc, self->out, self->layout->payload_bytes);
        emgc_range_put_bits(&rc, 1, 1);
        for (uint32_t i = 0; i < self->values; i++) {
            emgc_range_put_bits(&rc, (uint32_t)(emgc_rail(format->bits) - self->samples[i]),
                                format->bits);
        }
        payload->size = emgc_range_finish(&rc);
    }
}

#if EMGC_WITH_DECODER

static size_t decode_size(const emgc_format *format, uint32_t count)
{
    (void)format;
    (void)count;
    return 8;
}

static emgc_status decode(const emgc_format *format, emgc_bytes payload, uint32_t count,
                          int32_t *frames, void *work)
{
    int32_t rail = emgc_rail(format->bits);
    uint32_t values = count * format->channels;
    emgc_range_decoder rc;
    (void)work;
    emgc_range_decoder_init(&rc, payload.data, (uint32_t)payload.size);
    if (emgc_range_get_bits(&rc, 1)) {
        for (uint32_t i = 0; i < values; i++) {
            frames[i] = rail - (int32_t)emgc_range_get_bits(&rc, format->bits);
        }
        return EMGC_OK;
    }
    for (uint32_t c = 0; c < format->channels; c++) {
        int32_t last = 0;
        uint32_t mean_q8 = 16U << format->bits;
        for (uint32_t i = c; i < values; i += format->channels) {
            int32_t residual = emgc_logistic_get(&rc, mean_q8);
            mean_q8 = follow(mean_q8, residual);
            frames[i] = last = emgc_clamp(emgc_wrap_add(last, residual), ~rail, rail);
        }
    }
    return EMGC_OK;
}

#endif

const emgc_mode emgc_lossless_mode = {
    .id = EMGC_MODE_LOSSLESS,
    .targets = EMGC_TARGET_BIT(EMGC_TARGET_NONE) | EMGC_TARGET_BIT(EMGC_TARGET_MAX_ERROR),
    .plan = plan,
    .init = init,
    .begin = begin,
    .push = push,
    .finish = finish,
#if EMGC_WITH_DECODER
    .decode_size = decode_size,
    .decode = decode,
#endif
};

#endif
