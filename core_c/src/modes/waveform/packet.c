#include "packet.h"

#include "baseline.h"
#include "levels.h"
#include "predict.h"

#if EMGC_WITH_WAVEFORM

#define NOT_END_Q12 4064

void emgc_wave_clear(int32_t *x, uint32_t count)
{
    for (const int32_t *end = x + count; x < end; x += 4) {
        x[0] = x[1] = x[2] = x[3] = 0;
    }
}

/* Longer packets round up further, so that they need not end in a run of ever shorter blocks. */
static uint32_t padded_length(uint32_t count)
{
    uint32_t unit = count > 256 ? 16 : count > 64 ? 8 : 1U << EMGC_WAVE_MIN_ORDER;
    return (count + unit - 1) & ~(unit - 1);
}

EMGC_COLD void emgc_wave_lay_out(emgc_wave_packet *packet, const emgc_format *format,
                                 uint32_t count, emgc_arena *arena)
{
    size_t channels = format->channels;
    uint32_t length = padded_length(count);
    packet->channels = format->channels;
    packet->bits = format->bits;
    packet->count = count;
    packet->length = length;
    packet->knots = ((count - 1) >> EMGC_WAVE_KNOT_ORDER) + 2;

    packet->coder = emgc_take(arena, sizeof *packet->coder);
    packet->predictor = emgc_take(arena, sizeof *packet->predictor);
    packet->blocks.orders = emgc_take(arena, length >> EMGC_WAVE_MIN_ORDER);
    packet->baselines = emgc_take(arena, channels * packet->knots * sizeof(int32_t));
    packet->references = emgc_take(arena, channels * length * sizeof(int16_t));
    packet->reference_shift = emgc_take(arena, channels);
    packet->levels = emgc_take(arena, length * sizeof(int32_t));
}

unsigned emgc_wave_longest_block(const emgc_wave_packet *packet, uint32_t at)
{
    unsigned order = EMGC_MDCT_MAX_ORDER;
    while ((at & ((1U << order) - 1)) != 0 || at + (1U << order) > packet->length) {
        order--;
    }
    return order;
}

/* The blocks are a binary tree, depth first: each flag halves the longest that could start here. */
EMGC_COLD void emgc_wave_code_header(emgc_wave_packet *packet)
{
    emgc_wave_coder *coder = packet->coder;
    packet->trellis = emgc_wave_code_bits(coder, packet->trellis, 2);
    packet->gain = emgc_wave_code_bits(coder, packet->gain, 4);
    uint8_t *orders = packet->blocks.orders;
    uint32_t i = 0;
    for (uint32_t at = 0; at < packet->length; at += 1U << orders[i++]) {
        unsigned wanted = emgc_wave_reading(coder) ? 0 : orders[i];
        unsigned order = emgc_wave_longest_block(packet, at);
        while (order > EMGC_WAVE_MIN_ORDER &&
               emgc_wave_code_flag(coder, EMGC_WAVE_SPLIT, order - 3, wanted < order)) {
            order--;
        }
        orders[i] = (uint8_t)order;
    }
    packet->blocks.count = i;
}

bool emgc_wave_code_end(emgc_wave_packet *packet, bool end)
{
    return emgc_wave_code_fixed_flag(packet->coder, NOT_END_Q12, end);
}

EMGC_COLD void emgc_wave_code_channel(emgc_wave_packet *packet, unsigned channel)
{
    emgc_wave_coder *coder = packet->coder;
    packet->width =
        emgc_wave_code_change(coder, EMGC_WAVE_WIDTH, packet->width, EMGC_WAVE_FULL_WIDTH);
    if (channel > 0) {
        emgc_wave_code_predictor(coder, packet->predictor, channel);
    }
    if (packet->width == 0) {
        return;
    }
    if (coder->last[EMGC_WAVE_STEP] == 0) {
        packet->step = emgc_min(emgc_wave_code_bits(coder, packet->step, 9), EMGC_WAVE_MAX_STEP);
        coder->last[EMGC_WAVE_STEP] = (int32_t)packet->step;
    } else {
        packet->step =
            emgc_wave_code_change(coder, EMGC_WAVE_STEP, packet->step, EMGC_WAVE_MAX_STEP);
    }
    emgc_wave_code_levels(packet);
}

void emgc_wave_add_levels(const emgc_wave_packet *packet, int32_t *x)
{
    int32_t step = (int32_t)emgc_wave_step(packet);
    const int32_t *level = packet->levels;
    for (uint32_t i = 0; i < packet->blocks.count; i++) {
        unsigned order = packet->blocks.orders[i];
        const int32_t *end = x + emgc_wave_coded(packet->width, order);
        for (int32_t *at = x; at < end; at++) {
            *at = emgc_wrap_add(*at, emgc_wrap_mul(*level++, step));
        }
        x += 1U << order;
    }
}

void emgc_wave_synthesise(const emgc_wave_packet *packet, unsigned channel, int32_t *x)
{
    int32_t rail = emgc_rail(packet->bits);
    unsigned gain = packet->gain;
    uint32_t count = packet->count;
    emgc_mdct_inverse(&packet->blocks, x, (int32_t *)packet->spectra);
    for (uint32_t i = 0; i < count; i++) {
        x[i] = emgc_wrap_add(x[i], (1 << gain) >> 1) >> gain;
    }
    emgc_wave_add_baseline(packet, channel, 1, 0, x);
    for (uint32_t i = 0; i < count; i++) {
        x[i] = emgc_clamp(x[i], ~rail, rail);
    }
}

#endif
