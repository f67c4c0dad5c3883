#include "baseline.h"

#include "../../dsp/fixed.h"

#if EMGC_WITH_WAVEFORM

#define SPACING (1U << EMGC_WAVE_KNOT_ORDER)

typedef enum shape { SHAPE_NONE, SHAPE_FLAT, SHAPE_LINES } shape;

EMGC_NOINLINE static int32_t mean_of(const int32_t *x, uint32_t count)
{
    int64_t sum = ((int64_t)count << 23) + count / 2;
    for (const int32_t *end = x + count; x < end; x++) {
        sum += *x;
    }
    uint64_t mean = sum >> 32 ? emgc_divide((uint64_t)sum, count) : (uint32_t)sum / count;
    return (int32_t)mean - (1 << 23);
}

/* Of the distances from `from`, over every few values. */
static uint32_t spread_of(const int32_t *x, uint32_t count, int32_t from)
{
    uint32_t sum = 0;
    uint32_t taken = 0;
    for (uint32_t i = 0; i < count; i += 1 + count / 32, taken++) {
        sum += emgc_abs(x[i] - from);
    }
    return sum / taken;
}

/* Puts each knot on the line through the means of the half spans on either side of it; at an end,
 * through those of the nearest two. Returns how far the quietest samples stray from such means. */
EMGC_COLD static uint32_t trace(const int32_t *x, uint32_t count, int32_t *knots,
                                uint32_t knot_count)
{
    uint32_t half = emgc_min(count, SPACING) / 2;
    uint32_t quietest = UINT32_MAX;
    for (uint32_t j = 0; j < knot_count; j++) {
        int32_t at = (int32_t)(j * SPACING);
        int32_t middle = emgc_clamp(at, (int32_t)half, (int32_t)(count - half));
        int32_t before = mean_of(x + middle - half, half);
        int32_t after = mean_of(x + middle, half);
        int32_t rise = (after - before) / 8 * (at - middle) / (int32_t)(half / 8);
        knots[j] = emgc_clamp((before + after) / 2 + rise, -(1 << 23), 1 << 23);
        quietest = emgc_min(quietest, spread_of(x + middle, half, after));
    }
    return quietest;
}

EMGC_COLD unsigned emgc_wave_fit_baseline(emgc_wave_packet *packet, unsigned channel,
                                          const int32_t *x, unsigned min_quantum)
{
    int32_t *knots = packet->baselines + (size_t)channel * packet->knots;
    uint32_t count = packet->count;
    int32_t mean = mean_of(x, count);
    uint32_t spread = spread_of(x, count, mean);

    /* Lines pay only where the drift is slow, and stands well clear of the signal. */
    bool drifts = false;
    if (count >= SPACING / 2) {
        spread = emgc_min(spread, trace(x, count, knots, packet->knots));
        uint32_t range = spread_of(knots, packet->knots, mean);
        uint32_t bend = 0;
        for (uint32_t j = 2; j < packet->knots; j++) {
            bend += emgc_abs(knots[j] - 2 * knots[j - 1] + knots[j - 2]) / (packet->knots - 2);
        }
        drifts = range > spread * 2 && range > bend * 1;
    }
    unsigned quantum = emgc_max(emgc_bit_length(spread >> (drifts ? 0 : 1)), min_quantum);
    quantum = emgc_min(quantum, EMGC_WAVE_MAX_QUANTUM);
    for (uint32_t j = 0; j < packet->knots; j++) {
        knots[j] = emgc_shl(emgc_shr_round(drifts ? knots[j] : mean, quantum), quantum);
    }
    return quantum;
}

EMGC_COLD void emgc_wave_code_baseline(emgc_wave_packet *packet, unsigned channel, unsigned quantum)
{
    emgc_wave_coder *coder = packet->coder;
    int32_t *knots = packet->baselines + (size_t)channel * packet->knots;
    if (emgc_wave_reading(coder)) {
        emgc_zero(knots, packet->knots * sizeof *knots);
    }
    uint32_t form = knots[0] == 0 ? SHAPE_NONE : SHAPE_FLAT;
    for (uint32_t j = 1; j < packet->knots; j++) {
        form = knots[j] == knots[0] ? form : SHAPE_LINES;
    }
    form = emgc_wave_code_change(coder, EMGC_WAVE_SHAPE, form, SHAPE_LINES);
    if (form == SHAPE_NONE) {
        return;
    }
    quantum = emgc_wave_code_change(coder, EMGC_WAVE_QUANTUM, quantum, EMGC_WAVE_MAX_QUANTUM);
    int32_t rail = (1 << 24) >> quantum;
    int32_t value = coder->last[EMGC_WAVE_OFFSET] >> quantum;
    for (uint32_t j = 0; j < packet->knots; j++) {
        if (j == 0 || form == SHAPE_LINES) {
            emgc_wave_number kind = j == 0 ? EMGC_WAVE_OFFSET : EMGC_WAVE_SLOPE;
            int32_t change = emgc_wave_code_signed(coder, kind, (knots[j] >> quantum) - value);
            value = emgc_clamp(emgc_wrap_add(value, change), -rail, rail);
        }
        knots[j] = emgc_shl(value, quantum);
    }
    coder->last[EMGC_WAVE_OFFSET] = knots[0];
}

void emgc_wave_add_baseline(const emgc_wave_packet *packet, unsigned channel, int32_t sign,
                            int32_t *x)
{
    const int32_t *knot = packet->baselines + (size_t)channel * packet->knots;
    for (uint32_t at = 0; at < packet->count; at += SPACING, knot++) {
        int32_t start = knot[0];
        int32_t whole = (knot[1] - start) >> EMGC_WAVE_KNOT_ORDER;
        int32_t part = (knot[1] - start) & (int32_t)(SPACING - 1);
        int32_t count = (int32_t)emgc_min(packet->count - at, SPACING);
        if (knot[1] == start) {
            for (int32_t *end = x + count; x < end; x++) {
                *x = emgc_wrap_add(*x, sign * start);
            }
            continue;
        }
        for (int32_t i = 0; i < count; i++, x++) {
            *x = emgc_wrap_add(*x, sign * (start + whole * i + (part * i >> EMGC_WAVE_KNOT_ORDER)));
        }
    }
}

#endif
