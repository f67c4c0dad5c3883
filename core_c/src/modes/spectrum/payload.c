#include "payload.h"

#if EMGC_WITH_SPECTRUM

#include "../../entropy/logistic.h"

#define ORDER_BITS 4
#define OWN_ORDERS (EMGC_LPC_MAX_ORDER - EMGC_SPECTRUM_MIN_ORDER + 1) /* in the header */
#define MAX_FIELD_BYTES 7

enum { LEVEL, ORDER, GAPS };

void emgc_model_context_init(emgc_model_context *context, unsigned channels, emgc_arena *arena)
{
    context->channels = channels;
    context->guesses = emgc_take(arena, sizeof *context->guesses * channels);
}

EMGC_COLD uint32_t emgc_models_bytes(uint32_t models, unsigned order)
{
    return 2 + models * MAX_FIELD_BYTES * (order ? 1 + order : EMGC_MODEL_FIELDS);
}

static void reset(emgc_model_context *context, unsigned order)
{
    context->order = order;
    context->channel = 0;
    context->first_epoch = true;
    for (unsigned field = 0; field < EMGC_MODEL_FIELDS; field++) {
        context->guesses[0][field] = field == LEVEL ? 1024 : field == ORDER ? 6 : 0;
        context->misses_q4[field] = field == LEVEL ? 64 * 16 : field == ORDER ? 2 * 16 : 8 * 16;
    }
}

/* Moves on to the next model, and returns its guesses. In the first epoch they start as those that
 * the channel before ended with. */
static int16_t *next_guesses(emgc_model_context *context)
{
    if (context->channel == context->channels) {
        context->channel = 0;
        context->first_epoch = false;
    }
    unsigned channel = context->channel++;
    if (context->first_epoch && channel > 0) {
        emgc_copy(context->guesses[channel], context->guesses[channel - 1],
                  sizeof *context->guesses);
    }
    return context->guesses[channel];
}

/* A level drifts, so its guess is the last one. A gap scatters about a steady value. */
static void learn(emgc_model_context *context, int16_t *guesses, unsigned field, int32_t miss)
{
    bool follow = field == LEVEL || context->first_epoch;
    guesses[field] = emgc_narrow16(guesses[field] + (follow ? miss : miss / 2));
    int32_t mean_q4 = context->misses_q4[field];
    context->misses_q4[field] =
        (uint16_t)(mean_q4 + (((int32_t)emgc_abs(miss) * 16 - mean_q4) >> 2));
}

EMGC_COLD static void put_field(emgc_range_encoder *rc, emgc_model_context *context,
                                int16_t *guesses, unsigned field, int32_t value)
{
    int32_t miss = value - guesses[field];
    emgc_logistic_put(rc, miss, 16U * context->misses_q4[field]);
    learn(context, guesses, field, miss);
}

EMGC_COLD void emgc_models_put_header(emgc_range_encoder *rc, emgc_model_context *context,
                                      unsigned order)
{
    reset(context, order);
    emgc_range_put_bits(rc, order ? order - EMGC_SPECTRUM_MIN_ORDER : OWN_ORDERS, ORDER_BITS);
}

EMGC_COLD void emgc_model_put(emgc_range_encoder *rc, emgc_model_context *context,
                              const emgc_model *model)
{
    int16_t *guesses = next_guesses(context);
    put_field(rc, context, guesses, LEVEL, model->level);
    if (model->level == 0) {
        return;
    }
    if (!context->order) {
        put_field(rc, context, guesses, ORDER, model->order);
    }
    for (unsigned i = 0; i < (unsigned)model->order; i++) {
        put_field(rc, context, guesses, GAPS + i, model->gaps[i]);
    }
}

#if EMGC_WITH_DECODER

static bool get_field(emgc_range_decoder *rc, emgc_model_context *context, int16_t *guesses,
                      unsigned field, int16_t *value)
{
    int32_t low = field == LEVEL ? 0 : field == ORDER ? EMGC_SPECTRUM_MIN_ORDER : EMGC_MIN_GAP;
    int32_t high = field == LEVEL   ? EMGC_MAX_LEVEL
                   : field == ORDER ? EMGC_LPC_MAX_ORDER
                                    : EMGC_MAX_GAP;
    int32_t miss = emgc_logistic_get(rc, 16U * context->misses_q4[field]);
    if (miss < low - guesses[field] || miss > high - guesses[field] || emgc_range_overrun(rc)) {
        return false;
    }
    *value = (int16_t)(guesses[field] + miss);
    learn(context, guesses, field, miss);
    return true;
}

bool emgc_models_get_header(emgc_range_decoder *rc, emgc_model_context *context)
{
    uint32_t code = emgc_range_get_bits(rc, ORDER_BITS);
    reset(context, code < OWN_ORDERS ? code + EMGC_SPECTRUM_MIN_ORDER : 0);
    return code <= OWN_ORDERS;
}

bool emgc_model_get(emgc_range_decoder *rc, emgc_model_context *context, emgc_model *model)
{
    int16_t *guesses = next_guesses(context);
    model->order = (int16_t)context->order;
    bool valid = get_field(rc, context, guesses, LEVEL, &model->level);
    if (!valid || model->level == 0) {
        return valid;
    }
    valid = context->order || get_field(rc, context, guesses, ORDER, &model->order);
    for (unsigned i = 0; valid && i < (unsigned)model->order; i++) {
        valid = get_field(rc, context, guesses, GAPS + i, &model->gaps[i]);
    }
    return valid;
}

#endif
#endif
