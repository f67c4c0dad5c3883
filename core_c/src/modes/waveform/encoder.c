#include "encoder.h"

#include "baseline.h"
#include "fit.h"
#include "law.h"
#include "levels.h"
#include "predict.h"
#include "trellis.h"

#if EMGC_WITH_WAVEFORM

#define MAX_GAIN 15
#define LAMBDA_Q8 105  /* what a bit is worth, in squared steps */
#define HEADER_BYTES 7 /* the most that a header of even blocks and an end flag take */

/* The transform's rounded cosines leave an error about 2^-14 of the signal's size. */
#define REFINE_BELOW ((EMGC_MDCT_BITS - 12) * 256)

/* The one that has to keep up on the smallest boards. */
static const emgc_wave_effort fast_to_a_budget = {.references = 3, .candidates = 5, .closeness = 6};

static const emgc_wave_effort efforts[] = {
    [EMGC_EFFORT_FAST] = {.trellis = 1, .references = 5, .candidates = 16, .closeness = 6},
    [EMGC_EFFORT_NORMAL] = {.trellis = 1,
                            .references = EMGC_WAVE_MAX_REFERENCES,
                            .candidates = 32,
                            .searched = 10,
                            .closeness = 7,
                            .rounds = 2},
    [EMGC_EFFORT_BEST] = {.trellis = EMGC_WAVE_MAX_TRELLIS,
                          .references = EMGC_WAVE_MAX_REFERENCES,
                          .candidates = EMGC_WAVE_MAX_CANDIDATES,
                          .searched = EMGC_WAVE_MAX_SEARCHED,
                          .closeness = 9,
                          .rounds = 3},
};

EMGC_COLD static void lay_out(emgc_wave_encoder *e, const emgc_config *config, uint32_t count,
                              emgc_arena *arena)
{
    emgc_wave_packet *packet = &e->packet;
    emgc_take(arena, sizeof *e);
    emgc_wave_lay_out(packet, &config->format, count, arena);
    bool has_budget = !EMGC_WITH_ERROR_TARGETS || config->target == EMGC_TARGET_BITRATE ||
                      config->target == EMGC_TARGET_CF;
    bool fast = !EMGC_WITH_HIGH_EFFORT || config->effort == EMGC_EFFORT_FAST;
    e->effort = fast && has_budget ? &fast_to_a_budget : &efforts[config->effort];
    packet->trellis = e->effort->trellis;
    e->max_order = emgc_wave_longest_block(packet, 0);
    uint32_t spectra_bytes = (uint32_t)emgc_wave_spectra_bytes(packet, packet->trellis);
    uint32_t channel_bytes = packet->length * (uint32_t)sizeof(int32_t);
    e->x = emgc_take(arena, channel_bytes);

    /* The fit runs while the model is idle, and spills over into its memory. */
    uint32_t fit_bytes = emgc_wave_fit_bytes(e->effort, packet->channels);
    e->prediction = emgc_take(arena, channel_bytes);
    packet->spectra =
        emgc_take(arena, emgc_max(channel_bytes + spectra_bytes, fit_bytes) - channel_bytes);

    e->decoded = emgc_take(arena, has_budget ? 0 : channel_bytes);
    e->curves = emgc_take(arena, (has_budget ? 1 + packet->channels : 1) * sizeof *e->curves);
    e->snapshot =
        emgc_take(arena, has_budget ? (1U + emgc_wave_thorough(e)) * sizeof *e->snapshot : 0);
}

EMGC_COLD static size_t work_size(const emgc_config *config, uint32_t packet_samples)
{
    emgc_wave_encoder e;
    emgc_arena arena = {NULL, 0};
    lay_out(&e, config, packet_samples, &arena);
    return arena.used;
}

static size_t kept_size(const emgc_config *config, uint32_t packet_samples)
{
    (void)config;
    (void)packet_samples;
    return 0;
}

/* The transform's input for a channel: less its baseline, scaled and padded. */
static void prepare(const emgc_wave_encoder *e, unsigned channel, int32_t *x)
{
    const emgc_wave_packet *packet = &e->packet;
    emgc_transform_load(e->job, channel, 0, packet->count, x);
    emgc_wave_add_baseline(packet, channel, -1, packet->gain, x);
    for (uint32_t i = packet->count; i < packet->length; i++) {
        x[i] = x[i - 1];
    }
}

/* Adds the transform of what the inverse transform would get wrong. */
EMGC_COLD static void refine(const emgc_wave_encoder *e, unsigned channel)
{
    const emgc_wave_packet *packet = &e->packet;
    int32_t *missing = packet->levels;
    emgc_copy(e->prediction, e->x, packet->length * sizeof *e->x);
    emgc_mdct_inverse(&packet->blocks, e->prediction, missing);
    prepare(e, channel, missing);
    for (uint32_t i = 0; i < packet->length; i++) {
        missing[i] -= e->prediction[i];
    }
    emgc_mdct_forward(&packet->blocks, missing, e->prediction);
    for (uint32_t i = 0; i < packet->length; i++) {
        e->x[i] += missing[i];
    }
}

EMGC_COLD void emgc_wave_analyse(const emgc_wave_encoder *e, unsigned channel, int32_t setting)
{
    prepare(e, channel, e->x);
    emgc_mdct_forward(&e->packet.blocks, e->x, e->prediction);
    if (EMGC_WAVE_WITH_TRELLIS && e->packet.trellis > 0 && setting < REFINE_BELOW) {
        refine(e, channel);
    }
}

EMGC_COLD void emgc_wave_apply_setting(emgc_wave_encoder *e, int32_t setting, uint32_t width)
{
    int32_t above = setting - EMGC_WAVE_MIN_SETTING + 8;
    int32_t lambda_q8 = LAMBDA_Q8 + (above & 15) * 3 / 2 - 12;
    e->packet.step = (uint32_t)above >> 4;
    e->packet.width = width;
    if (width == 0) {
        emgc_wave_choose_width(&e->packet, e->x);
    }
    emgc_wave_quantise(&e->packet, e->x, (uint32_t)lambda_q8);
}

EMGC_COLD void emgc_wave_commit(const emgc_wave_encoder *e, unsigned channel)
{
    if (channel + 1 < e->packet.channels) {
        emgc_wave_add_levels(&e->packet, e->prediction);
        emgc_wave_store_reference(&e->packet, channel, e->prediction);
    }
}

/* Starts the payload with baselines no finer than 2^quantum, and sets the gain. */
EMGC_COLD static void code_baselines(emgc_wave_encoder *e, unsigned quantum)
{
    emgc_wave_packet *packet = &e->packet;
    uint32_t used = 0;
    emgc_wave_coder_reset(packet->coder);
    emgc_range_encoder_init(&packet->coder->writer, e->job->out, e->job->budget);
    for (unsigned c = 0; c < packet->channels; c++) {
        emgc_transform_load(e->job, c, 0, packet->count, e->x);
        emgc_wave_code_baseline(packet, c, emgc_wave_fit_baseline(packet, c, e->x, quantum));
        used |= emgc_wave_add_baseline(packet, c, -1, 0, e->x);
    }
    packet->gain =
        (uint32_t)emgc_clamp(EMGC_MDCT_BITS - (int32_t)emgc_bit_length(used), 0, MAX_GAIN);
}

EMGC_COLD static uint32_t encode(const emgc_transform_job *job, void *work, void *kept)
{
    (void)kept;
    emgc_wave_encoder *e = work;
    emgc_arena arena = {work, 0};
    lay_out(e, job->config, job->count, &arena);
    e->job = job;
    e->packet.coder->reader = NULL;
    emgc_zero(e->packet.predictor, sizeof *e->packet.predictor);
    emgc_range_encoder *writer = &e->packet.coder->writer;

    code_baselines(e, 0);
    if (EMGC_WITH_ERROR_TARGETS && job->max_sse) {
        if (!emgc_wave_meet_errors(e)) {
            return EMGC_TRANSFORM_FAILED;
        }
    } else {
        uint32_t room = job->budget - emgc_max(job->budget / 4, HEADER_BYTES);
        for (unsigned quantum = 1; emgc_range_size(writer) > room; quantum++) {
            EMGC_ASSERT(quantum <= EMGC_WAVE_MAX_QUANTUM);
            code_baselines(e, quantum);
        }
        emgc_wave_meet_budget(e);
    }
    uint32_t size = emgc_range_finish(writer);
    return size <= job->budget ? size : EMGC_TRANSFORM_FAILED;
}

const emgc_transform emgc_wave_transform = {work_size, kept_size, encode};

#endif
