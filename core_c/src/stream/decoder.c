/* Following one stream: its format, its gaps and its restarts. */
#include "../dsp/memory.h"
#include "../modes/mode.h"
#include "packet.h"

#if EMGC_WITH_DECODER

struct emgc_decoder {
    uint64_t next; /* the index that follows the last block */
    emgc_parser *parser;
    int32_t *samples;
    void *work;
    size_t work_bytes;
    size_t parser_bytes;
    uint32_t packet_bytes;
    uint32_t max_values;
    emgc_format format; /* no channels: not known */
    uint8_t format_tag;
    uint8_t stream;
    bool changed; /* the format, since the last block */
};

static size_t most_work(const emgc_limits *limits)
{
    emgc_format format = {1000, 1, limits->channels, EMGC_MAX_BITS, false, EMGC_MODE_LOSSLESS};
    size_t most = 0;
#if EMGC_NEED_LOSSLESS
    most = emgc_lossless_mode.decode_size(&format, limits->packet_samples);
#endif
    while (++format.mode < EMGC_MODE_MP3) {
        const emgc_mode *mode = emgc_find_mode(format.mode);
        if (mode && (limits->mode == EMGC_MODE_AUTO || limits->mode == format.mode)) {
            size_t bytes = mode->decode_size(&format, limits->packet_samples);
            most = bytes > most ? bytes : most;
        }
    }
    return most;
}

/* Returns the size, or 0 if the limits are out of range. */
static size_t lay_out(emgc_decoder *d, const emgc_limits *limits, void *memory)
{
    if (limits->channels < 1 || limits->channels > EMGC_MAX_CHANNELS ||
        limits->packet_samples < 1 || limits->packet_samples > EMGC_MAX_PACKET_SAMPLES ||
        limits->packet_samples * limits->channels > EMGC_MAX_PACKET_VALUES ||
        limits->stream >= EMGC_MAX_STREAMS) {
        return 0;
    }
    d->max_values = limits->packet_samples * limits->channels;
    /* No mode's payload exceeds raw 24-bit samples by more than these allowances. */
    uint32_t enough = 3 * d->max_values + d->max_values / 32 + 64U * limits->channels + 64;
    d->packet_bytes = limits->packet_bytes ? limits->packet_bytes : enough + EMGC_MAX_FRAMING;
    d->parser_bytes = emgc_parser_size(d->packet_bytes);
    d->work_bytes = most_work(limits);

    emgc_arena arena = {memory, 0};
    emgc_take(&arena, sizeof *d);
    d->parser = emgc_take(&arena, d->parser_bytes);
    d->samples = emgc_take(&arena, sizeof(int32_t) * d->max_values);
    d->work = emgc_take(&arena, d->work_bytes);
    return arena.used;
}

size_t emgc_decoder_size(const emgc_limits *limits)
{
    emgc_decoder d;
    return lay_out(&d, limits, NULL);
}

emgc_status emgc_decoder_init(emgc_decoder **decoder, const emgc_limits *limits, void *memory,
                              size_t size)
{
    size_t needed = emgc_decoder_size(limits);
    *decoder = NULL;
    if (needed == 0) {
        return EMGC_ERR_LIMITS;
    }
    if (!memory || size < needed) {
        return EMGC_ERR_MEMORY;
    }
    if (!emgc_aligned(memory)) {
        return EMGC_ERR_ALIGNMENT;
    }
    emgc_decoder *d = memory;
    emgc_zero(d, sizeof *d);
    lay_out(d, limits, memory);
    d->stream = limits->stream;
    *decoder = d;
    return emgc_parser_init(&d->parser, d->packet_bytes, d->parser, d->parser_bytes);
}

static bool same_format(const emgc_format *a, const emgc_format *b)
{
    return a->rate_num == b->rate_num && a->rate_den == b->rate_den && a->channels == b->channels &&
           a->bits == b->bits && a->is_unsigned == b->is_unsigned && a->mode == b->mode;
}

static emgc_status decode_block(emgc_decoder *d, emgc_block *block)
{
    const emgc_packet *packet = &block->packet;
    if (packet->count * d->format.channels > d->max_values ||
        emgc_decode_size(&d->format, packet) > d->work_bytes) {
        return EMGC_ERR_LIMITS;
    }
    emgc_status status = emgc_decode(&d->format, packet, d->samples, d->work, d->work_bytes);
    if (status != EMGC_OK) {
        return status;
    }
    block->ready = true;
    block->samples = d->samples;
    emgc_copy(&block->format, &d->format, sizeof d->format);
    block->restarted = d->changed || packet->index < d->next;
    block->lost = packet->index - (block->restarted ? 0 : d->next);
    d->next = packet->index + packet->count;
    d->changed = false;
    return EMGC_OK;
}

emgc_status emgc_decoder_next(emgc_decoder *decoder, emgc_bytes *input, emgc_block *block)
{
    emgc_packet *packet = &block->packet;
    emgc_zero(block, sizeof *block);
    while (emgc_parser_next(decoder->parser, input, packet)) {
        if (packet->stream != decoder->stream) {
            continue;
        }
        if (packet->type != EMGC_PACKET_SAMPLES) {
            block->ready = true;
            return EMGC_OK;
        }
        if (packet->has_format) {
            decoder->changed |=
                decoder->next > 0 && !same_format(&decoder->format, &packet->format);
            emgc_copy(&decoder->format, &packet->format, sizeof packet->format);
            decoder->format_tag = packet->format_tag;
            if (packet->version != EMGC_FORMAT_VERSION) {
                return EMGC_ERR_VERSION;
            }
        }
        if (decoder->format.channels > 0 && packet->format_tag == decoder->format_tag) {
            return decode_block(decoder, block);
        }
    }
    return EMGC_OK;
}

uint64_t emgc_decoder_skipped(const emgc_decoder *decoder)
{
    return emgc_parser_skipped(decoder->parser);
}

#endif
