#include "setup.h"

#include "link.h"

#define FIXED_NUMBERS 21U
#define MAX_RING_VALUES 65535U
#define MIN_RING_MS 20U /* many ticks, so that no round of the ring goes unseen */
#define RING_FACTOR 4U
#define MAX_STRIDE 1024U
#define MAX_RATE_DEN 65535U

typedef struct reader {
    emgc_bytes bytes;
    bool failed;
} reader;

static uint32_t take(reader *in, uint32_t most)
{
    uint64_t value = 0;
    if (!emgc_get_number(&in->bytes, &value) || value > most) {
        in->failed = true;
        return 0;
    }
    return (uint32_t)value;
}

static uint8_t take8(reader *in)
{
    return (uint8_t)take(in, UINT8_MAX);
}

static uint16_t take16(reader *in)
{
    return (uint16_t)take(in, UINT16_MAX);
}

static void read_fields(reader *in, emgc_config *config)
{
    config->format.rate_num = take(in, UINT32_MAX);
    config->format.rate_den = take(in, UINT32_MAX);
    config->format.channels = take16(in);
    config->format.bits = take8(in);
    config->format.is_unsigned = take(in, 1);
    config->format.mode = take8(in);
    config->effort = take8(in);
    config->target = take8(in);
    config->target_value = take(in, UINT32_MAX);
    config->packet_ms = take(in, UINT32_MAX);
    config->wavelet.profile = take8(in);
    config->wavelet.q = take8(in);
    config->wavelet.l = take8(in);
    config->wavelet.alpha_milli = take16(in);
    config->wavelet.beta_milli = take16(in);
    config->spectrum.order = take8(in);
    config->spectrum.moment_error_milli = take16(in);
    config->acelp_rate = take8(in);
    config->grid_rows = take16(in);
    config->grid_columns = take16(in);
    if (config->format.rate_den == 0) {
        config->format.rate_den = 1;
    }
}

static uint64_t divide_up(uint64_t a, uint64_t b)
{
    return (a + b - 1) / b;
}

static uint64_t common_factor(uint64_t a, uint64_t b)
{
    for (uint64_t rest = a % b; rest != 0; rest = a % b) {
        a = b;
        b = rest;
    }
    return b;
}

/* num / den in its lowest terms or, if a stream cannot hold those, to within 0.00001 Hz. */
static void state_rate(emgc_format *format, uint64_t num, uint64_t den)
{
    uint64_t factor = common_factor(num, den);
    bool exact = den / factor <= MAX_RATE_DEN;
    format->rate_num = (uint32_t)(exact ? num / factor : (num * MAX_RATE_DEN + den / 2) / den);
    format->rate_den = (uint32_t)(exact ? den / factor : MAX_RATE_DEN);
}

/* Picks the pacing nearest to the rate, and puts the rate that it really gives in `format`. */
static refusal pace(setup_pacing *pacing, emgc_format *format, const board_adc *adc)
{
    if (adc == NULL) {
        return REFUSE(RESULT_CONVERTER, "this board has no converter and can only replay");
    }
    if (format->channels > adc->channels) {
        return (refusal){RESULT_CONVERTER, "too many channels", format->channels, adc->channels};
    }
    if (format->bits != adc->bits || !format->is_unsigned) {
        return (refusal){RESULT_CONVERTER, "the samples must be unsigned, of the converter's bits",
                         format->bits, adc->bits};
    }
    uint64_t values = divide_up((uint64_t)format->rate_num * format->channels, format->rate_den);
    if (values > adc->values_per_s) {
        return (refusal){RESULT_CONVERTER, "too many conversions a second", values,
                         adc->values_per_s};
    }

    /* A timer that cannot run slowly enough scans the channels several times for each frame. */
    uint64_t steps = (uint64_t)adc->timer_hz * format->rate_den;
    uint64_t stride = format->channels;
    uint64_t slots = 1;
    if (adc->longest_conversion_period != 0) {
        stride *= divide_up(steps / format->rate_num + 1, adc->longest_conversion_period * stride);
        slots = stride;
    }
    uint64_t whole = steps / format->rate_num;
    if (whole >= UINT32_MAX - MAX_STRIDE || stride > MAX_STRIDE) {
        return REFUSE(RESULT_CONVERTER, "the rate is too low for the converter's timer");
    }
    uint64_t divisor = slots * format->rate_num;
    uint64_t period = (steps + divisor / 2) / divisor;
    *pacing = (setup_pacing){(uint32_t)period, (uint32_t)stride};

    state_rate(format, adc->timer_hz, period * slots);
    return ACCEPTED;
}

static refusal plan(setup *out)
{
    emgc_plan needs;
    emgc_status status = emgc_encoder_plan(&out->config, &needs);
    out->plan = needs;
    return status == EMGC_OK ? ACCEPTED : REFUSE(RESULT_CODEC, emgc_status_message(status));
}

/* Nine tenths of the link are for samples; the rest is for markers, replies and pauses. */
static refusal check_link(const setup *out, const board_info *board)
{
    const emgc_format *format = &out->config.format;
    uint64_t needed = divide_up((uint64_t)out->plan.max_packet_bytes * format->rate_num,
                                (uint64_t)out->plan.packet_samples * format->rate_den);
    uint64_t available = board->link_bytes_per_s - board->link_bytes_per_s / 10;
    if (needed > available) {
        return (refusal){RESULT_LINK,
                         "the link carries too few bytes a second for the worst case; set a bit "
                         "rate, or lower the rate or the channels",
                         needed, available};
    }
    if (out->plan.max_packet_bytes > link_capacity()) {
        return (refusal){RESULT_MEMORY,
                         "too few bytes of RAM to queue a packet; shorten the packets",
                         out->plan.max_packet_bytes, link_capacity()};
    }
    return ACCEPTED;
}

static uint64_t at_most(uint64_t value, uint64_t limit)
{
    return value < limit ? value : limit;
}

static uint64_t aligned(uint64_t bytes)
{
    return (bytes + 7) & ~(uint64_t)7;
}

/* The ring must outlast the encoder's longest pause, which is at the end of a packet. It gets a few
 * times that where there is room. */
static refusal lay_out(setup *out, uint8_t *memory, size_t size, uint64_t grid_bytes)
{
    const emgc_format *format = &out->config.format;
    uint64_t frames = out->plan.packet_samples + SETUP_BLOCK_FRAMES +
                      (uint64_t)format->rate_num / format->rate_den * MIN_RING_MS / 1000;
    uint64_t values = out->replay ? 0 : frames * out->pacing.stride;
    if (values > MAX_RING_VALUES) {
        return (refusal){RESULT_MEMORY,
                         "too many conversions for the DMA buffer; shorten the packets", values,
                         MAX_RING_VALUES};
    }

    out->sample_bytes = format->bits <= 16 ? sizeof(uint16_t) : sizeof(int32_t);
    uint64_t block = aligned(grid_bytes) + aligned(out->plan.memory_bytes);
    uint64_t rest = block + SETUP_BLOCK_FRAMES * format->channels * out->sample_bytes;
    uint64_t needed =
        rest + (out->replay ? format->channels * sizeof(int32_t) : values * sizeof(uint16_t));
    if (needed > size) {
        return (refusal){RESULT_MEMORY,
                         "too few bytes of RAM; shorten the packets, or lower the effort or the "
                         "channels",
                         needed, size};
    }

    out->encoder = memory + aligned(grid_bytes);
    out->block = memory + block;
    if (out->replay) {
        out->previous = (void *)(memory + rest);
    } else {
        uint64_t room = at_most((size - rest) / sizeof(uint16_t), MAX_RING_VALUES);
        out->ring = (void *)(memory + rest);
        out->ring_frames = (uint32_t)at_most(room / out->pacing.stride, RING_FACTOR * frames);
    }
    return ACCEPTED;
}

refusal setup_read(setup *out, emgc_bytes numbers, uint64_t count, const board_info *board,
                   uint8_t *memory, size_t size)
{
    reader in = {numbers, false};
    *out = (setup){.replay = take(&in, 1)};
    read_fields(&in, &out->config);

    uint64_t cells = (uint64_t)out->config.grid_rows * out->config.grid_columns;
    if (count != FIXED_NUMBERS + cells) {
        return (refusal){RESULT_MALFORMED, "wrong count of numbers", FIXED_NUMBERS + cells, count};
    }
    /* A command's cells fit in any board's memory, since each took at least a byte of it. */
    int16_t *grid = (void *)memory;
    for (size_t i = 0; i < cells; i++) {
        grid[i] = (int16_t)((int32_t)take(&in, EMGC_MAX_CHANNELS) - 1);
    }
    out->config.grid = cells > 0 ? grid : NULL;
    if (in.failed) {
        return REFUSE(RESULT_MALFORMED, "a number is out of range");
    }

    /* The first plan vouches for the format; the second is for the rate that the timer gives. */
    refusal answer = plan(out);
    if (!out->replay) {
        answer = answer.result ? answer : pace(&out->pacing, &out->config.format, board->adc);
        answer = answer.result ? answer : plan(out);
        answer = answer.result ? answer : check_link(out, board);
    }
    return answer.result ? answer : lay_out(out, memory, size, cells * sizeof *grid);
}
