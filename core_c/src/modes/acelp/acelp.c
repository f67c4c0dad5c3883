/* acelp mode: frames of 160 samples at a constant rate. docs/format/acelp.md has the payload. */
#include "../../dsp/memory.h"
#include "../mode.h"
#include "encode.h"
#include "layout.h"

#if EMGC_WITH_ACELP

#define RATE_BITS 2

/* For each channel in each frame, by emgc_acelp_rate. */
static const uint16_t frame_bits[] = {244, 184, 404};
#define RATES (sizeof frame_bits / sizeof *frame_bits)

/* What one packet's frames have in common. */
typedef struct packet {
    acelp_frame frame;
    uint32_t rate;
    uint32_t count; /* of channels */
    acelp_channel channels[];
} packet;

static uint32_t allowance(uint32_t rate, uint32_t length)
{
    uint32_t bits = frame_bits[rate] * length / ACELP_FRAME;
    return emgc_max(bits, ACELP_LEAST_FRAME_BITS);
}

static size_t packet_size(uint32_t channels)
{
    return sizeof(packet) + channels * sizeof(acelp_channel);
}

/* False if what was read is not a header. */
static bool code_header(packet *p)
{
    acelp_frame *frame = &p->frame;
    p->rate = emgc_bits_field(&frame->bits, p->rate, RATE_BITS);
    bool valid = p->rate < RATES && emgc_acelp_code_layout(&frame->bits, p->channels, p->count);
    frame->end = frame->bits.position;
    frame->first = true;
    return valid;
}

/* What a channel leaves of its allowance goes to the next. */
static void open_frame(packet *p, uint32_t place)
{
    p->frame.end += allowance(p->rate, p->frame.length);
    emgc_acelp_open(&p->frame, p->channels, place);
}

static void turn_frame(packet *p)
{
    for (acelp_channel *channel = p->channels; channel < p->channels + p->count; channel++) {
        for (unsigned n = 0; n < ACELP_ORDER; n++) {
            channel->signal_q4[n] = channel->signal_q4[ACELP_FRAME + n];
        }
    }
    p->frame.first = false;
    p->frame.length = 0;
}

/* ---- Encoder --------------------------------------------------------------------------------- */

typedef struct encoder {
    packet *packet;
    const acelp_effort *effort;
    acelp_work work;
} encoder;

static uint32_t granule(const emgc_config *config)
{
    (void)config;
    return ACELP_FRAME;
}

static uint32_t payload_bytes(const emgc_config *config, const emgc_layout *layout, uint32_t rate)
{
    uint32_t frames = layout->packet_samples / ACELP_FRAME;
    uint32_t bits = frames * config->format.channels * frame_bits[rate];
    return (RATE_BITS + emgc_acelp_layout_bits(config) + bits + 7) / 8;
}

/* Under a bit rate, the highest that fits; the stream refuses a budget below the lowest. */
static uint32_t choose_rate(const emgc_config *config, const emgc_layout *layout)
{
    if (config->target == EMGC_TARGET_NONE) {
        return config->acelp_rate;
    }
    if (payload_bytes(config, layout, EMGC_ACELP_HIGH) <= layout->budget_bytes) {
        return EMGC_ACELP_HIGH;
    }
    bool normal = payload_bytes(config, layout, EMGC_ACELP_NORMAL) <= layout->budget_bytes;
    return normal ? EMGC_ACELP_NORMAL : EMGC_ACELP_LOW;
}

EMGC_COLD static emgc_status plan(const emgc_config *config, emgc_layout *layout)
{
    if (config->acelp_rate >= (config->target == EMGC_TARGET_NONE ? RATES : 1)) {
        return EMGC_ERR_ACELP_OPTION;
    }
    layout->state_bytes = sizeof(encoder) + packet_size(config->format.channels);
    layout->payload_bytes = payload_bytes(config, layout, choose_rate(config, layout));
    layout->floor_bytes = config->target == EMGC_TARGET_NONE ? 0 : layout->payload_bytes;
    return EMGC_OK;
}

EMGC_COLD static void init(void *state, const emgc_config *config, const emgc_layout *layout)
{
    encoder *e = state;
    packet *p = e->packet = (packet *)(e + 1);
    e->effort = &emgc_acelp_efforts[config->effort];
    p->rate = choose_rate(config, layout);
    p->count = config->format.channels;
    emgc_acelp_arrange(config, p->channels);
}

static void begin(void *state, uint8_t *out, bool fresh)
{
    (void)fresh;
    packet *p = ((encoder *)state)->packet;
    p->frame.bits.out = out;
    p->frame.bits.position = 0;
    code_header(p);
}

static void encode_frames(encoder *e)
{
    packet *p = e->packet;
    for (uint32_t place = 0; place < p->count; place++) {
        open_frame(p, place);
        emgc_acelp_encode_frame(&p->frame, e->effort, &e->work);
        EMGC_ASSERT(p->frame.bits.position <= p->frame.end);
    }
    turn_frame(p);
}

static void push(void *state, const int32_t *frames, uint32_t count)
{
    encoder *e = state;
    packet *p = e->packet;
    for (; count > 0; count--, frames += p->count) {
        EMGC_ASSERT(p->frame.length < ACELP_FRAME);
        uint32_t at = ACELP_ORDER + p->frame.length++;
        for (acelp_channel *channel = p->channels; channel < p->channels + p->count; channel++) {
            channel->signal_q4[at] = frames[channel->index];
        }
        if (p->frame.length == ACELP_FRAME) {
            encode_frames(e);
        }
    }
}

static void finish(void *state, uint32_t budget, emgc_payload *payload)
{
    (void)budget;
    encoder *e = state;
    acelp_frame *frame = &e->packet->frame;
    if (frame->length > 0) {
        encode_frames(e);
    }
    payload->size = (frame->end + 7) / 8;
    while (frame->bits.position < frame->end) {
        emgc_bits_flag(&frame->bits, false);
    }
}

/* ---- Decoder --------------------------------------------------------------------------------- */

#if EMGC_WITH_DECODER

#define RANKS_SIZE (sizeof(acelp_rank) * (ACELP_MAX_PULSES + 1))

static size_t decode_size(const emgc_format *format, uint32_t count)
{
    (void)count;
    return RANKS_SIZE + packet_size(format->channels);
}

static void decode_frame(acelp_frame *frame)
{
    struct {
        acelp_mix mix;
        acelp_envelope_code envelope;
        acelp_subframe subframe;
    } unknown;
    emgc_zero(&unknown, sizeof unknown);
    emgc_acelp_code_offset(frame, 0, 0);
    emgc_acelp_code_mix(frame, &unknown.mix);
    emgc_acelp_code_filters(frame, &unknown.envelope);
    emgc_acelp_code_plan(frame);
    for (unsigned s = 0; s < emgc_acelp_subframes(frame); s++) {
        emgc_acelp_code_subframe(frame, s, &unknown.subframe);
    }
    emgc_acelp_close(frame);
}

static emgc_status decode(const emgc_format *format, emgc_bytes payload, uint32_t count,
                          int32_t *frames, void *work)
{
    emgc_zero(work, decode_size(format, count));
    packet *p = (packet *)((uint8_t *)work + RANKS_SIZE);
    acelp_frame *frame = &p->frame;
    frame->ranks = work;
    frame->bits.in = payload.data;
    frame->bits.size = (uint32_t)payload.size;
    p->count = format->channels;
    if (payload.size == 0 || !code_header(p)) {
        return EMGC_ERR_CORRUPT;
    }
    uint32_t bits = frame->end;
    for (uint32_t start = 0; start < count; start += ACELP_FRAME) {
        bits += p->count * allowance(p->rate, emgc_min(count - start, ACELP_FRAME));
    }
    if (payload.size != (bits + 7) / 8) {
        return EMGC_ERR_CORRUPT;
    }

    int32_t rail = emgc_rail(format->bits);
    for (uint32_t start = 0; start < count; start += ACELP_FRAME) {
        frame->length = emgc_min(count - start, ACELP_FRAME);
        for (uint32_t place = 0; place < p->count; place++) {
            open_frame(p, place);
            decode_frame(frame);
            const acelp_channel *channel = frame->channel;
            int32_t *out = frames + (size_t)start * p->count + channel->index;
            for (size_t n = 0; n < frame->length; n++) {
                int32_t sample = emgc_shr_round(channel->signal_q4[ACELP_ORDER + n], 4);
                out[n * p->count] = emgc_clamp(sample + channel->offset, ~rail, rail);
            }
        }
        turn_frame(p);
    }
    return EMGC_OK;
}

#endif

const emgc_mode emgc_acelp_mode = {
    .id = EMGC_MODE_ACELP,
    .targets = EMGC_TARGET_BIT(EMGC_TARGET_NONE) | EMGC_TARGET_BIT(EMGC_TARGET_BITRATE) |
               EMGC_TARGET_BIT(EMGC_TARGET_CF),
    .granule = granule,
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
