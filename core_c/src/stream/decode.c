/* Decoding one packet, with no state. */
#include "../dsp/memory.h"
#include "../modes/mode.h"
#include "packet.h"

#if EMGC_WITH_DECODER

typedef struct decoding {
    emgc_format format;    /* with its defaults resolved */
    const emgc_mode *mode; /* that of the payload */
    size_t work_bytes;
} decoding;

static emgc_status resolve(const emgc_format *format, const emgc_packet *packet, decoding *d)
{
    d->work_bytes = 0;
    if (packet->type != EMGC_PACKET_SAMPLES) {
        return EMGC_ERR_PACKET_TYPE;
    }
    if (packet->has_format && packet->version != EMGC_FORMAT_VERSION) {
        return EMGC_ERR_VERSION;
    }
    emgc_status status = emgc_check_format(format);
    if (status != EMGC_OK) {
        return status;
    }
    if (packet->format_tag != emgc_format_tag(format)) {
        return EMGC_ERR_NO_FORMAT;
    }
    if (packet->count > EMGC_MAX_PACKET_SAMPLES ||
        packet->count * format->channels > EMGC_MAX_PACKET_VALUES) {
        return EMGC_ERR_PACKET_LONG;
    }
    emgc_copy(&d->format, format, sizeof *format);
    d->format.rate_den += format->rate_den == 0;
#if EMGC_NEED_LOSSLESS
    d->mode = packet->exact ? &emgc_lossless_mode : emgc_find_mode(format->mode);
#else
    d->mode = packet->exact ? NULL : emgc_find_mode(format->mode);
#endif
    if (!d->mode) {
        return EMGC_ERR_MODE;
    }
    d->work_bytes = packet->count ? d->mode->decode_size(&d->format, packet->count) : 0;
    return EMGC_OK;
}

static emgc_status prepare(const emgc_format *format, const emgc_packet *packet, const void *work,
                           size_t size, decoding *d)
{
    emgc_status status = resolve(format, packet, d);
    if (status != EMGC_OK) {
        return status;
    }
    if (size < d->work_bytes || (d->work_bytes > 0 && !work)) {
        return EMGC_ERR_MEMORY;
    }
    return emgc_aligned(work) ? EMGC_OK : EMGC_ERR_ALIGNMENT;
}

size_t emgc_decode_size(const emgc_format *format, const emgc_packet *packet)
{
    decoding d;
    resolve(format, packet, &d);
    return d.work_bytes;
}

emgc_status emgc_decode(const emgc_format *format, const emgc_packet *packet, int32_t *samples,
                        void *work, size_t size)
{
    decoding d;
    emgc_status status = prepare(format, packet, work, size, &d);
    if (status != EMGC_OK || packet->count == 0) {
        return status;
    }
    status = d.mode->decode(&d.format, packet->data, packet->count, samples, work);
    if (status == EMGC_OK && format->is_unsigned) {
        int32_t middle = (int32_t)(1U << (format->bits - 1));
        for (uint32_t i = 0, values = packet->count * format->channels; i < values; i++) {
            samples[i] += middle;
        }
    }
    return status;
}

emgc_status emgc_decode_features(const emgc_format *format, const emgc_packet *packet,
                                 emgc_features *features, void *work, size_t size)
{
    decoding d;
    emgc_status status = prepare(format, packet, work, size, &d);
    if (status != EMGC_OK || packet->count == 0) {
        return status;
    }
    if (!d.mode->features) {
        return EMGC_ERR_NO_FEATURES;
    }
    return d.mode->features(&d.format, packet->data, packet->count, features, work);
}

#endif
