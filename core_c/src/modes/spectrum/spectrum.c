/* Spectrum mode: an RMS and an autoregressive model for each second of each channel.
 *
 * After Carotti, De Martin, Farina and Merletti, "Linear predictive coding of myoelectric signals".
 */
#include "../mode.h"

#if EMGC_WITH_SPECTRUM

#include "analysis.h"
#include "fit.h"
#include "payload.h"
#include "synthesis.h"

typedef struct encoder {
    uint32_t epoch;
    uint32_t waiting; /* frames of the open epoch */
    bool fresh;
    emgc_analysis analysis;
    emgc_model_coder coder;
    emgc_fit fit;
} encoder;

/* A rate that the mode does not take is left for plan() to name. */
static uint32_t granule(const emgc_config *config)
{
    return emgc_max(emgc_spectrum_epoch(&config->format), 1);
}

static void lay_out_coder(emgc_model_coder *coder, const emgc_format *format, emgc_arena *arena)
{
    coder->channels = format->channels;
    coder->guesses = emgc_take(arena, sizeof(emgc_guesses) * format->channels);
}

EMGC_COLD static size_t lay_out(encoder *e, const emgc_config *config, void *memory)
{
    emgc_arena arena = {memory, 0};
    emgc_take(&arena, sizeof *e);
    e->epoch = emgc_spectrum_epoch(&config->format);
    unsigned lags = emgc_fit_init(&e->fit, config, &arena);
    bool sharp = emgc_fit_needed(config);
    emgc_analysis_init(&e->analysis, &config->format, lags, sharp, &arena);
    lay_out_coder(&e->coder, &config->format, &arena);
    e->coder.order = e->fit.tolerance_q14 ? 0 : e->fit.order;
    return arena.used;
}

EMGC_COLD static emgc_status plan(const emgc_config *config, emgc_layout *layout)
{
    unsigned order = config->spectrum.order;
    if (order != 0 && (order < EMGC_SPECTRUM_MIN_ORDER || order > EMGC_LPC_MAX_ORDER)) {
        return EMGC_ERR_SPECTRUM_OPTION;
    }
    if (!EMGC_WITH_HIGH_EFFORT && emgc_fit_needed(config)) {
        return EMGC_ERR_EFFORT;
    }
    if (!emgc_spectrum_epoch(&config->format)) {
        return EMGC_ERR_SPECTRUM_RATE;
    }
    encoder e;
    layout->state_bytes = lay_out(&e, config, NULL);
    uint32_t epochs = (uint32_t)emgc_divide(layout->packet_samples, e.epoch);
    layout->payload_bytes = emgc_models_bytes(epochs * e.coder.channels, e.coder.order);
    layout->sequential = true; /* the high-pass runs on, and push() does all the work */
    return EMGC_OK;
}

static void init(void *state, const emgc_config *config, const emgc_layout *layout)
{
    (void)layout;
    lay_out(state, config, state);
}

EMGC_COLD static void begin(void *state, uint8_t *out, bool fresh)
{
    encoder *e = state;
    e->fresh = fresh;
    e->coder.bits.out = out;
    emgc_code_header(&e->coder);
}

EMGC_COLD static void code_epoch(encoder *e)
{
    emgc_analysis *analysis = &e->analysis;
    emgc_analysis_close(analysis);
    for (const emgc_analysis_channel *c = analysis->channels; c != analysis->end; c++) {
        emgc_model model;
        int32_t level_q16 = emgc_analysis_level_q16(analysis, c) + (EMGC_LEVEL_FLOOR << 16);
        model.level =
            (int16_t)emgc_clamp(emgc_shr_round(level_q16, 16 - EMGC_LEVEL_BITS), 0, EMGC_MAX_LEVEL);
        if (model.level > 0) {
            emgc_fit_model(&e->fit, c->sums, &model);
        }
        emgc_code_model(&e->coder, &model);
    }
    emgc_analysis_open(analysis);
    e->waiting = 0;
}

static void push(void *state, const int32_t *frames, uint32_t count)
{
    encoder *e = state;
    while (count > 0) {
        uint32_t part = emgc_min(count, e->epoch - e->waiting);
        emgc_analysis_push(&e->analysis, frames, part, e->fresh);
        e->fresh = false;
        frames += part * e->coder.channels;
        count -= part;
        e->waiting += part;
        if (e->waiting == e->epoch) {
            code_epoch(e);
        }
    }
}

EMGC_COLD static void finish(void *state, uint32_t budget, emgc_payload *payload)
{
    (void)budget;
    encoder *e = state;
    if (e->waiting > 0) {
        code_epoch(e);
    }
    payload->size = emgc_bits_bytes(&e->coder.bits);
}

#if EMGC_WITH_DECODER

#define FEATURE_LAG_BITS 9

typedef struct decoder {
    emgc_model_coder coder;
    emgc_series series;
    emgc_synthesis *synthesis; /* in the same memory as the series */
} decoder;

static size_t lay_out_decoder(decoder *d, const emgc_format *format, void *memory, bool features)
{
    emgc_arena arena = {memory, 0};
    lay_out_coder(&d->coder, format, &arena);
    if (features) {
        emgc_series_init(&d->series, FEATURE_LAG_BITS, &arena);
    } else {
        d->synthesis = emgc_take(&arena, sizeof *d->synthesis);
    }
    return arena.used;
}

static size_t decode_size(const emgc_format *format, uint32_t count)
{
    (void)count;
    decoder d;
    size_t features = lay_out_decoder(&d, format, NULL, true);
    size_t samples = lay_out_decoder(&d, format, NULL, false);
    return features > samples ? features : samples;
}

static void describe(const emgc_series *series, const emgc_model *model, uint32_t top_hz_q16,
                     emgc_features *features)
{
    emgc_zero(features, sizeof *features);
    if (model->level == 0) {
        return;
    }
    int32_t moments[EMGC_MOMENTS];
    emgc_model_lags(model, series->r_q30, 1U << series->bits);
    emgc_series_moments(series, moments);
    int32_t fraction_q16 = (model->level << (16 - EMGC_LEVEL_BITS)) & 0xFFFF;
    uint64_t rms_q16 = emgc_exp2(fraction_q16 + (16 << 16));
    uint64_t top = top_hz_q16;
    features->rms_q16 = rms_q16 << (model->level >> EMGC_LEVEL_BITS) >> EMGC_LEVEL_FLOOR;
    features->mean_hz_q16 = (uint32_t)(top * (uint32_t)moments[EMGC_MEAN] >> 30);
    features->median_hz_q16 = (uint32_t)(top * (uint32_t)emgc_series_median_q15(series) >> 15);
    features->variance_q16 = (top * top >> 16) * (uint32_t)moments[EMGC_VARIANCE] >> 30;
    features->skewness_q16 = moments[EMGC_SKEWNESS];
    features->kurtosis_q16 = (uint32_t)moments[EMGC_KURTOSIS];
}

/* Reads every model, into `frames` or into `features`, whichever is not NULL. */
static emgc_status read_models(const emgc_format *format, emgc_bytes payload, uint32_t count,
                               int32_t *frames, emgc_features *features, void *work)
{
    uint32_t epoch = emgc_spectrum_epoch(format);
    if (!epoch) {
        return EMGC_ERR_SPECTRUM_RATE;
    }
    uint64_t model_rate_q15 = (uint64_t)format->rate_num * emgc_min(epoch, EMGC_SPECTRUM_SAMPLES)
                              << 15;
    uint32_t top_hz_q16 = (uint32_t)emgc_divide(model_rate_q15, (uint64_t)format->rate_den * epoch);
    decoder d;
    emgc_zero(&d, sizeof d);
    lay_out_decoder(&d, format, work, features != NULL);
    if (!features) {
        emgc_synthesis_init(d.synthesis, format);
    }
    d.coder.bits.in = payload.data;
    d.coder.bits.size = (uint32_t)payload.size;
    if (payload.size == 0 || !emgc_code_header(&d.coder)) {
        return EMGC_ERR_CORRUPT;
    }
    for (uint32_t start = 0; start < count; start += epoch) {
        for (unsigned c = 0; c < format->channels; c++) {
            emgc_model model;
            if (!emgc_code_model(&d.coder, &model) ||
                emgc_bits_bytes(&d.coder.bits) > payload.size) {
                return EMGC_ERR_CORRUPT;
            }
            if (features) {
                describe(&d.series, &model, top_hz_q16, features++);
            } else if (frames) {
                emgc_synthesise(d.synthesis, &model, emgc_min(epoch, count - start),
                                frames + start * format->channels + c);
            }
        }
    }
    return emgc_bits_bytes(&d.coder.bits) == payload.size ? EMGC_OK : EMGC_ERR_CORRUPT;
}

static emgc_status decode(const emgc_format *format, emgc_bytes payload, uint32_t count,
                          int32_t *frames, void *work)
{
    return read_models(format, payload, count, frames, NULL, work);
}

static emgc_status decode_features(const emgc_format *format, emgc_bytes payload, uint32_t count,
                                   emgc_features *features, void *work)
{
    return read_models(format, payload, count, NULL, features, work);
}

#endif

const emgc_mode emgc_spectrum_mode = {
    .id = EMGC_MODE_SPECTRUM,
    .targets = EMGC_TARGET_BIT(EMGC_TARGET_NONE),
    .granule = granule,
    .plan = plan,
    .init = init,
    .begin = begin,
    .push = push,
    .finish = finish,
#if EMGC_WITH_DECODER
    .decode_size = decode_size,
    .decode = decode,
    .features = decode_features,
#endif
};

#endif
