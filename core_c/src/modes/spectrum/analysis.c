#include "analysis.h"

#if EMGC_WITH_SPECTRUM

#include "../../dsp/lpc.h"

#define BLOCK 128
#define PEAK (1 << (EMGC_CORRELATE_BITS - 1)) /* a bit is left for the resampler's overshoot */
#define TAP_BITS 14
#define NOISE_POWER 4 /* of the filter's rounding, in its own units, with a margin */

static void shape_window(emgc_window *w, uint32_t offset, uint32_t keep)
{
    w->offset = offset;
    w->keep = keep;
    w->size = 2 * keep + emgc_max(keep, BLOCK);
}

/* The taps are tabulated for 2^phase_bits positions between two frames. The higher the rate, the
 * more taps and the fewer positions, so the table stays below 2 KB, or 4 KB if `sharp`. */
static void design_resampler(emgc_analysis *a, uint32_t epoch, bool sharp, emgc_arena *arena)
{
    emgc_kernel kernel;
    emgc_kernel_choose(&kernel, sharp);
    a->stride_q16 = (uint32_t)emgc_divide(epoch << 13, EMGC_SPECTRUM_SAMPLES / 8) + 1;
    uint32_t half = (kernel.span * a->stride_q16 + 0x18000) >> 17;
    shape_window(&a->input, a->low.size, 2 * half);
    unsigned bits = a->phase_bits = (sharp ? 10 : 9) - emgc_bit_length(half);
    int16_t *tap = a->taps = emgc_take(arena, sizeof(int16_t) * 2 * half << bits);
    int32_t pace_q19 = (int32_t)emgc_fraction(EMGC_SPECTRUM_SAMPLES, epoch, 19);
    for (int32_t phase = 0; tap && phase < 1 << bits; phase++) {
        int32_t distance_q19 =
            (1 - (int32_t)half) * pace_q19 - ((2 * phase + 1) * pace_q19 >> (bits + 1));
        for (uint32_t i = 0; i < 2 * half; i++, distance_q19 += pace_q19) {
            int32_t tap_q30 = emgc_kernel_at(&kernel, distance_q19) * (pace_q19 >> 3);
            *tap++ = emgc_narrow16(emgc_shr_round(tap_q30, 30 - TAP_BITS));
        }
    }
}

EMGC_COLD void emgc_analysis_init(emgc_analysis *a, const emgc_format *format, unsigned lags,
                                  bool sharp, emgc_arena *arena)
{
    uint32_t epoch = emgc_spectrum_epoch(format);
    a->lags = lags;
    a->up = EMGC_BAND_BITS - format->bits;
    a->first = &a->low;
    shape_window(&a->low, 0, lags);
    if (epoch > EMGC_SPECTRUM_SAMPLES) {
        a->first = &a->input;
        design_resampler(a, epoch, sharp, arena);
    }
    emgc_band_design(&a->band, format->rate_num, format->rate_den);
    a->channels = emgc_take(arena, sizeof *a->channels * format->channels);
    for (unsigned c = 0; c < format->channels; c++) {
        int64_t *sums = emgc_take(arena, sizeof(int64_t) * (lags + 1));
        int16_t *samples = emgc_take(arena, sizeof(int16_t) * (a->first->offset + a->first->size));
        if (a->channels) {
            a->channels[c].sums = sums;
            a->channels[c].samples = samples;
            a->end = a->channels + c + 1;
        }
    }
}

/* Copies `keep` samples in every channel, from the first up: a short epoch thus repeats itself. */
EMGC_COLD static EMGC_NOINLINE void copy_kept(const emgc_analysis *a, const emgc_window *w,
                                              uint32_t to, uint32_t from)
{
    for (const emgc_analysis_channel *channel = a->channels; channel != a->end; channel++) {
        int16_t *samples = channel->samples + w->offset;
        for (uint32_t i = 0; i < w->keep; i++) {
            samples[to + i] = samples[from + i];
        }
    }
}

/* Makes room for `count` more samples, once all but the last `keep` have been used. */
EMGC_COLD static void slide(const emgc_analysis *a, emgc_window *w, uint32_t count)
{
    if (w->filled + count > w->size) {
        copy_kept(a, w, w->keep, w->filled - w->keep);
        w->next_q16 -= (w->filled - 2 * w->keep) << 16;
        w->filled = 2 * w->keep;
    }
}

static void correlate(emgc_analysis *a)
{
    emgc_window *w = &a->low;
    uint32_t start = (w->next_q16 >> 16) + w->keep;
    if (w->filled > start) {
        uint32_t count = w->filled - start;
        for (const emgc_analysis_channel *channel = a->channels; channel != a->end; channel++) {
            emgc_autocorrelate(channel->samples + start, count, a->lags, channel->sums);
        }
        w->next_q16 += count << 16;
        a->outputs += count;
    }
}

/* Moves on every sample whose taps have all come. */
static void resample(emgc_analysis *a)
{
    emgc_window *w = &a->input;
    for (; (w->next_q16 >> 16) + w->keep < w->filled; w->next_q16 += a->stride_q16) {
        if (a->low.filled == a->low.size) {
            correlate(a);
            slide(a, &a->low, 1);
        }
        uint32_t from = w->offset + (w->next_q16 >> 16);
        uint32_t to = a->low.filled++;
        const int16_t *taps = a->taps + ((w->next_q16 & 0xFFFF) >> (16 - a->phase_bits)) * w->keep;
        for (const emgc_analysis_channel *channel = a->channels; channel != a->end; channel++) {
            int32_t sum = emgc_narrow(emgc_dot(channel->samples + from, taps, w->keep));
            channel->samples[to] = emgc_narrow16(emgc_shr_round(sum, TAP_BITS));
        }
    }
}

static void drain(emgc_analysis *a, const emgc_window *w)
{
    if (w == &a->input) {
        resample(a);
    } else {
        correlate(a);
    }
}

EMGC_COLD static void shift_down(int16_t *samples, uint32_t count, unsigned shift)
{
    for (uint32_t i = 0; i < count; i++) {
        samples[i] = (int16_t)emgc_shr_round(samples[i], shift);
    }
}

/* Coarsens all that a channel holds of this epoch, up to `slot`, so that `y` fits. */
EMGC_COLD static EMGC_NOINLINE void rescale(const emgc_analysis *a, emgc_analysis_channel *channel,
                                            const int16_t *slot, int32_t y)
{
    unsigned more = emgc_bit_length(emgc_abs(y)) - (EMGC_CORRELATE_BITS - 1) - channel->shift;
    int16_t *first = channel->samples + a->first->offset;
    channel->shift += more;
    shift_down(first, (uint32_t)(slot - first), more);
    if (first != channel->samples) {
        shift_down(channel->samples, a->low.filled, more);
    }
    for (unsigned k = 0; k <= a->lags && a->outputs > 0; k++) {
        channel->sums[k] >>= 2 * more;
    }
}

EMGC_INLINE void filter(const emgc_analysis *a, emgc_analysis_channel *channel, const int32_t *from,
                        size_t stride, uint32_t count)
{
    int16_t *to = channel->samples + a->first->offset + a->first->filled;
    const int16_t *end = to + count;
    emgc_band_state state = channel->filter;
    for (;; from += stride) {
        int32_t y = emgc_band_step(&a->band, &state, emgc_shl(*from, a->up));
        if ((uint32_t)((y >> channel->shift) + PEAK) >= 2 * PEAK) {
            rescale(a, channel, to, y);
        }
        *to++ = (int16_t)(y >> channel->shift);
        if (to == end) {
            break;
        }
    }
    channel->filter = state;
}

void emgc_analysis_push(emgc_analysis *a, const int32_t *frames, uint32_t count, bool fresh)
{
    emgc_window *w = a->first;
    size_t width = (size_t)(a->end - a->channels);
    for (size_t c = 0; fresh && c < width; c++) {
        emgc_band_rest(&a->channels[c].filter, emgc_shl(frames[c], a->up));
    }
    while (count > 0) {
        uint32_t part = emgc_min(count, w->size - w->filled);
        for (size_t c = 0; c < width; c++) {
            filter(a, a->channels + c, frames + c, width, part);
        }
        frames += part * width;
        count -= part;
        w->filled += part;
        if (w->filled == w->size) {
            drain(a, w);
            slide(a, w, 1);
        }
    }
}

/* Appends the epoch's first samples to its last. */
EMGC_COLD static void wrap(emgc_analysis *a, emgc_window *w)
{
    drain(a, w);
    slide(a, w, w->keep);
    copy_kept(a, w, w->filled, 0);
    w->filled += w->keep;
    drain(a, w);
}

EMGC_COLD void emgc_analysis_close(emgc_analysis *a)
{
    if (a->first == &a->input) {
        wrap(a, &a->input);
    }
    wrap(a, &a->low);
}

EMGC_COLD int32_t emgc_analysis_level_q16(const emgc_analysis *a,
                                          const emgc_analysis_channel *channel)
{
    uint64_t energy = (uint64_t)channel->sums[0];
    if (energy <= NOISE_POWER * a->outputs >> emgc_min(2 * channel->shift, 31)) {
        return INT32_MIN;
    }
    int32_t scale_q16 = (int32_t)(channel->shift + 24 - a->up) << 16;
    return ((emgc_log2_q16(energy) - emgc_log2_q16(a->outputs)) >> 1) + scale_q16 -
           emgc_log2_q16(a->band.excess_q24);
}

EMGC_COLD void emgc_analysis_open(emgc_analysis *a)
{
    a->outputs = a->low.filled = a->low.next_q16 = a->input.filled = a->input.next_q16 = 0;
    for (emgc_analysis_channel *channel = a->channels; channel != a->end; channel++) {
        channel->shift = 0;
        emgc_zero(channel->sums, sizeof(int64_t) * (a->lags + 1));
    }
}

#endif
