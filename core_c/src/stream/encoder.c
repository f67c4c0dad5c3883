#include "../dsp/fixed.h"
#include "../dsp/memory.h"
#include "../modes/mode.h"
#include "packet.h"

#define DEFAULT_PACKET_MS 250
#define PERCENT_MILLI 100000U
#define STAGE_VALUES                                                                               \
    32U /* samples are checked and handed to the mode about this many at a time                    \
         */

struct emgc_encoder {
    const emgc_mode *mode;
    void *state;
    int32_t *stage;
    uint8_t *payload;    /* with room for the framing on both sides */
    uint8_t formats_due; /* the next packets that state the format regardless */
    bool fresh;          /* no frame has come since the start or the last gap */
    bool stated;         /* a listener knows the format and the present index */
    uint32_t stage_frames;
    uint32_t format_period; /* frames in a second */
    uint32_t since_format;  /* frames since the start of the last packet that stated the format */
    emgc_layout layout;
    emgc_config config;
    emgc_packet packet; /* the open one: index and count say what it holds so far */
};

/* Inlined, so that a build with no mode that takes a bit rate drops all the code behind it. */
EMGC_INLINE bool has_budget(const emgc_config *config)
{
    return (EMGC_NEED_TRANSFORM || EMGC_WITH_ACELP) && config->target >= EMGC_TARGET_BITRATE;
}

/* Bytes that `count` frames may take, framing included. count <= 2^16 keeps it within 64 bits. */
EMGC_COLD static uint32_t share(const emgc_config *config, uint32_t count)
{
    const emgc_format *format = &config->format;
    uint32_t per_frame = config->target_value;
    uint32_t times = format->rate_den;
    uint32_t over = format->rate_num;
    if (config->target == EMGC_TARGET_CF) {
        per_frame = (PERCENT_MILLI - per_frame) * format->bits;
        times = format->channels;
        over = PERCENT_MILLI;
    }
    times *= count;
    uint64_t bytes = emgc_divide((uint64_t)per_frame * times, over) >> 3;
    return bytes < EMGC_MAX_PACKET_BYTES ? (uint32_t)bytes : EMGC_MAX_PACKET_BYTES;
}

/* What is left of that share for the payload of `packet`. */
EMGC_COLD static uint32_t payload_share(const emgc_config *config, emgc_packet *packet)
{
    uint8_t lead[EMGC_MAX_LEAD];
    uint32_t bytes = share(config, packet->count);
    packet->data.size = bytes;
    uint32_t framing = emgc_packet_lead(packet, lead) + EMGC_CRC_BYTES;
    return bytes > framing ? bytes - framing : 0;
}

static bool effort_holds(unsigned effort)
{
    return EMGC_WITH_HIGH_EFFORT ? effort <= EMGC_EFFORT_BEST : effort == EMGC_EFFORT_FAST;
}

static bool grid_holds(const emgc_config *config)
{
    const int16_t *grid = config->grid;
    uint32_t cells = (uint32_t)config->grid_rows * config->grid_columns;
    if (!grid || cells == 0) {
        return !grid && cells == 0;
    }
    while (cells-- > 0) {
        int32_t channel = grid[cells];
        if (channel < -1 || channel >= config->format.channels) {
            return false;
        }
        for (uint32_t other = 0; channel >= 0 && other < cells; other++) {
            if (grid[other] == channel) {
                return false;
            }
        }
    }
    return true;
}

static emgc_status check_target(const emgc_config *config, const emgc_mode *mode)
{
    unsigned target = config->target;
    unsigned targets = mode->targets;
    if (!EMGC_WITH_ERROR_TARGETS) {
        targets &= ~(EMGC_TARGET_BIT(EMGC_TARGET_RMS_ERROR) | EMGC_TARGET_BIT(EMGC_TARGET_PRD));
    }
    if (target > EMGC_TARGET_CF || !(targets & EMGC_TARGET_BIT(target))) {
        return target == EMGC_TARGET_NONE ? EMGC_ERR_TARGET_MISSING : EMGC_ERR_TARGET;
    }
    uint32_t most = target == EMGC_TARGET_NONE                              ? 0
                    : target == EMGC_TARGET_PRD || target == EMGC_TARGET_CF ? PERCENT_MILLI
                                                                            : UINT32_MAX;
    return config->target_value > most ? EMGC_ERR_TARGET_VALUE : EMGC_OK;
}

static emgc_status choose_packet_samples(emgc_encoder *e)
{
    const emgc_config *config = &e->config;
    const emgc_format *format = &config->format;
    uint32_t granule = EMGC_NEED_LPC && e->mode->granule ? e->mode->granule(config) : 1;
    uint32_t most =
        emgc_min(EMGC_MAX_PACKET_SAMPLES, emgc_divide32(EMGC_MAX_PACKET_VALUES, format->channels));
    uint32_t ms = config->packet_ms ? config->packet_ms : DEFAULT_PACKET_MS;
    /* An epoch is the rate rounded, so 1000 ms at 1925.9 Hz has to hold one of 1926 frames. */
    uint32_t unit = 1000 * format->rate_den;
    uint64_t frames =
        emgc_divide((uint64_t)ms * format->rate_num + (granule > 1 ? unit / 2 : 0), unit);
    if (granule > most) {
        return EMGC_ERR_PACKET_LONG;
    }
    if (frames < granule && granule > 1 && config->packet_ms) {
        return EMGC_ERR_PACKET_SHORT;
    }
    uint32_t granules = frames < most ? (uint32_t)frames : most;
    if (granule > 1) {
        granules = emgc_divide32(granules, granule);
    }
    e->layout.packet_samples = emgc_max(granules, 1) * granule;
    return EMGC_OK;
}

/* Under a bit rate, even the packet with the most framing must have room for the mode's floor. */
static emgc_status plan_mode(emgc_encoder *e)
{
    emgc_packet *packet = &e->packet;
    uint32_t least = UINT32_MAX;
    if (has_budget(&e->config)) {
        packet->count = e->layout.packet_samples;
        e->layout.budget_bytes = payload_share(&e->config, packet);
        packet->has_format = true;
        packet->index = ((uint64_t)1 << EMGC_INDEX_BITS) - 1;
        least = payload_share(&e->config, packet);
        packet->index = packet->count = 0;
    }
    emgc_status status = least ? e->mode->plan(&e->config, &e->layout) : EMGC_ERR_BUDGET;
    return status == EMGC_OK && least < e->layout.floor_bytes ? EMGC_ERR_BUDGET : status;
}

/* Checks the configuration and sets up `e` with all its defaults resolved, but no memory. */
EMGC_COLD static emgc_status resolve(emgc_encoder *e, const emgc_config *given)
{
    emgc_zero(e, sizeof *e);
    emgc_config *config = &e->config;
    emgc_format *format = &config->format;
    emgc_copy(config, given, sizeof *config);
    format->rate_den = emgc_max(format->rate_den, 1);
    if (format->mode == EMGC_MODE_AUTO) {
        format->mode =
            config->target <= EMGC_TARGET_MAX_ERROR ? EMGC_MODE_LOSSLESS : EMGC_MODE_WAVEFORM;
    }
    e->mode = emgc_find_mode(format->mode);
    emgc_status status = !e->mode                             ? EMGC_ERR_MODE
                         : !effort_holds(config->effort)      ? EMGC_ERR_EFFORT
                         : config->stream >= EMGC_MAX_STREAMS ? EMGC_ERR_STREAM
                                                              : emgc_check_format(format);
    if (status == EMGC_OK) {
        status = grid_holds(config) ? check_target(config, e->mode) : EMGC_ERR_GRID;
    }
    if (status == EMGC_OK) {
        status = choose_packet_samples(e);
    }
    if (status != EMGC_OK) {
        return status;
    }
    emgc_copy(&e->packet.format, format, sizeof *format);
    e->packet.format_tag = emgc_format_tag(format);
    e->packet.stream = config->stream;
    e->stage_frames = emgc_max(emgc_divide32(STAGE_VALUES, format->channels), 1);
    return plan_mode(e);
}

EMGC_COLD static size_t lay_out(emgc_encoder *e, void *memory)
{
    emgc_arena arena = {memory, 0};
    emgc_take(&arena, sizeof *e);
    e->stage = emgc_take(&arena, sizeof(int32_t) * e->stage_frames * e->config.format.channels);
    e->state = emgc_take(&arena, e->layout.state_bytes);
    emgc_take(&arena, EMGC_MAX_LEAD);
    e->payload = emgc_take(&arena, e->layout.payload_bytes + EMGC_CRC_BYTES);
    return arena.used;
}

EMGC_COLD emgc_status emgc_encoder_plan(const emgc_config *config, emgc_plan *plan)
{
    emgc_encoder e;
    emgc_status status = resolve(&e, config);
    emgc_zero(plan, sizeof *plan);
    if (status == EMGC_OK) {
        plan->memory_bytes = lay_out(&e, NULL);
        plan->packet_samples = e.layout.packet_samples;
        plan->max_packet_bytes = e.layout.payload_bytes + EMGC_MAX_FRAMING;
        if (has_budget(config)) {
            plan->max_packet_bytes =
                emgc_min(plan->max_packet_bytes, share(&e.config, plan->packet_samples));
        }
        plan->mode = e.mode->id;
        plan->sequential = e.layout.sequential;
    }
    return status;
}

EMGC_COLD emgc_status emgc_encoder_init(emgc_encoder **encoder, const emgc_config *config,
                                        void *memory, size_t size)
{
    emgc_encoder *e = memory;
    *encoder = NULL;
    if (!emgc_aligned(memory)) {
        return EMGC_ERR_ALIGNMENT;
    }
    emgc_status status = memory && size >= sizeof *e ? resolve(e, config) : EMGC_ERR_MEMORY;
    if (status != EMGC_OK) {
        return status;
    }
    if (size < lay_out(e, NULL)) {
        return EMGC_ERR_MEMORY;
    }
    lay_out(e, memory);
    e->format_period = emgc_epoch_samples(&e->config.format);
    e->formats_due = 2;
    e->fresh = true;
    emgc_zero(e->state, e->layout.state_bytes);
    e->mode->init(e->state, &e->config, &e->layout);
    *encoder = e;
    return EMGC_OK;
}

static void choose_format(emgc_encoder *e)
{
    emgc_packet *packet = &e->packet;
    packet->has_format = e->formats_due > 0 || e->since_format + packet->count > e->format_period ||
                         packet->count < e->layout.packet_samples;
    if (packet->has_format) {
        e->since_format = 0;
    }
    e->formats_due /= 2; /* 2, 1, 0 */
}

static void advance(emgc_encoder *e)
{
    e->since_format += e->packet.count;
    e->packet.index += e->packet.count;
    e->packet.count = 0;
    e->stated = true;
}

EMGC_COLD static void close_packet(emgc_encoder *e, emgc_bytes *out)
{
    emgc_packet *packet = &e->packet;
    emgc_payload payload = {0, false};
    choose_format(e);
    if (packet->count > 0) {
        uint32_t budget = e->layout.payload_bytes;
        if (has_budget(&e->config)) {
            uint32_t due = emgc_max(payload_share(&e->config, packet), e->layout.floor_bytes);
            budget = emgc_min(budget, due);
        }
        e->mode->finish(e->state, budget, &payload);
        EMGC_ASSERT(payload.size <= budget);
    }
    packet->exact = payload.exact;
    packet->data.size = payload.size;

    uint8_t lead[EMGC_MAX_LEAD];
    uint32_t lead_bytes = emgc_packet_lead(packet, lead);
    uint8_t *start = e->payload - lead_bytes;
    emgc_copy(start, lead, lead_bytes);
    out->data = start;
    out->size = emgc_packet_seal(start, lead_bytes + payload.size);
    advance(e);
}

/* Copies samples to the stage, signed. Returns how many come before the first out of range. */
static uint32_t stage(const emgc_encoder *e, const void *samples, uint32_t values, bool narrow)
{
    const emgc_format *format = &e->config.format;
    uint32_t half = 1U << (format->bits - 1);
    uint32_t lift = format->is_unsigned ? 0 : half; /* takes valid samples to 0 .. 2 half - 1 */
    int32_t *to = e->stage;
    if (narrow && lift == 1U << 15) { /* all 16 bits, signed: nothing to move or to check */
        const int16_t *from = samples;
        const int32_t *end = to + values;
        do {
            *to++ = *from++;
        } while (to != end);
        return values;
    }
    const uint16_t *from16 = samples;
    const uint32_t *from32 = samples;
    for (uint32_t i = 0; i < values; i++) {
        uint32_t lifted = narrow ? (uint16_t)(from16[i] + lift) : from32[i] + lift;
        if (lifted >= 2 * half) {
            return i;
        }
        to[i] = (int32_t)(lifted - half);
    }
    return values;
}

/* Adds frames to the open packet, as many as it has room for. */
static emgc_status feed(emgc_encoder *e, const uint8_t *samples, size_t count, bool narrow)
{
    emgc_packet *packet = &e->packet;
    uint32_t channels = e->config.format.channels;
    uint32_t room = e->layout.packet_samples - packet->count;
    uint32_t left = count < room ? (uint32_t)count : room;
    emgc_status status = EMGC_OK;
    if ((packet->index + packet->count + left) >> EMGC_INDEX_BITS) {
        return EMGC_ERR_INDEX;
    }
    while (left > 0 && status == EMGC_OK) {
        uint32_t frames = emgc_min(left, e->stage_frames);
        uint32_t values = frames * channels;
        uint32_t good = stage(e, samples, values, narrow);
        if (good < values) {
            status = EMGC_ERR_SAMPLE_RANGE;
            frames = emgc_divide32(good, channels);
            if (frames == 0) {
                break;
            }
        }
        if (packet->count == 0) {
            e->mode->begin(e->state, e->payload, e->fresh);
            e->fresh = false;
        }
        e->mode->push(e->state, e->stage, frames);
        packet->count += frames;
        samples += values << (narrow ? 1 : 2);
        left -= frames;
    }
    return status;
}

EMGC_NOINLINE static emgc_status push(emgc_encoder *e, const void *samples, size_t count,
                                      size_t *taken, emgc_bytes *packet, bool narrow)
{
    uint32_t before = e->packet.count;
    emgc_status status = narrow && e->config.format.bits > 16 ? EMGC_ERR_SAMPLE_WIDTH
                                                              : feed(e, samples, count, narrow);
    *taken = e->packet.count - before;
    *packet = (emgc_bytes){e->payload, 0};
    if (e->packet.count == e->layout.packet_samples) {
        close_packet(e, packet);
    }
    return status;
}

emgc_status emgc_encoder_push(emgc_encoder *encoder, const int32_t *samples, size_t count,
                              size_t *taken, emgc_bytes *packet)
{
    return push(encoder, samples, count, taken, packet, false);
}

emgc_status emgc_encoder_push16(emgc_encoder *encoder, const void *samples, size_t count,
                                size_t *taken, emgc_bytes *packet)
{
    return push(encoder, samples, count, taken, packet, true);
}

EMGC_COLD emgc_status emgc_encoder_flush(emgc_encoder *encoder, emgc_bytes *packet)
{
    *packet = (emgc_bytes){encoder->payload, 0};
    if (encoder->packet.count > 0 || !encoder->stated) {
        close_packet(encoder, packet);
    }
    return EMGC_OK;
}

EMGC_COLD emgc_status emgc_encoder_skip(emgc_encoder *encoder, uint64_t count, emgc_bytes *packet)
{
    *packet = (emgc_bytes){encoder->payload, 0};
    if ((count | (emgc_encoder_index(encoder) + count)) >> EMGC_INDEX_BITS) {
        return EMGC_ERR_INDEX;
    }
    if (count > 0) {
        if (encoder->packet.count > 0) {
            close_packet(encoder, packet);
        }
        encoder->packet.index += count;
        encoder->since_format = encoder->format_period;
        encoder->fresh = true;
        encoder->stated = false;
    }
    return EMGC_OK;
}

emgc_status emgc_encoder_pass(emgc_encoder *encoder, const int32_t *samples, size_t count)
{
    if (encoder->layout.sequential || encoder->packet.count > 0) {
        return EMGC_ERR_SEQUENTIAL;
    }
    if (count == 0 || count > encoder->layout.packet_samples) {
        return count ? EMGC_ERR_PACKET_LONG : EMGC_OK;
    }
    if (encoder->mode->pass) {
        emgc_status status = feed(encoder, (const uint8_t *)samples, count, false);
        if (status != EMGC_OK) {
            return status;
        }
        encoder->mode->pass(encoder->state);
    } else if ((encoder->packet.index + count) >> EMGC_INDEX_BITS) {
        return EMGC_ERR_INDEX;
    }
    encoder->packet.count = (uint32_t)count;
    encoder->fresh = false;
    choose_format(encoder);
    advance(encoder);
    return EMGC_OK;
}

uint64_t emgc_encoder_index(const emgc_encoder *encoder)
{
    return encoder->packet.index + encoder->packet.count;
}
