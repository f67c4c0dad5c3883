/* The filter is driven by a maximal-length sequence, whose spectrum over an epoch is all but flat.
 * Features measured on the result thus scatter far less than they would with random noise. */
#include "synthesis.h"

#if EMGC_WITH_SPECTRUM && EMGC_WITH_DECODER

#define UNIT_BITS 22 /* the filter's output has an RMS of about 2^22 */
#define LIMIT (1 << 28)

void emgc_synthesis_init(emgc_synthesis *s, const emgc_format *format)
{
    s->format = format;
    s->epoch = emgc_spectrum_epoch(format);
    s->seed = 0;
    for (unsigned n = 0; n < EMGC_NOISE_PERIOD; n++) {
        s->signs[n] = n < 10 || s->signs[n - 7] != s->signs[n - 10];
    }
}

/* A number below `limit` <= 2^16, after stirring `value` into the seed. */
static uint32_t draw(emgc_synthesis *s, int32_t value, uint32_t limit)
{
    s->seed = (s->seed + (uint32_t)value) * 2654435761U + 1;
    return (s->seed >> 16) * limit >> 16;
}

static bool divides(uint32_t factor, uint32_t x)
{
    return (uint32_t)emgc_divide(x, factor) * factor == x;
}

/* Any stride that shares no factor with 1023 = 3 x 11 x 31 gives another such sequence. */
static uint32_t draw_stride(emgc_synthesis *s)
{
    uint32_t stride = draw(s, 0, EMGC_NOISE_PERIOD);
    while (divides(3, stride) || divides(11, stride) || divides(31, stride)) {
        stride++;
    }
    return stride;
}

/* The lattice's states are uncorrelated, each with the power of its stage's prediction error. Set
 * so, it needs no run-in, even for a peak that takes seconds to build up. */
static void run_filter(emgc_synthesis *s, const emgc_model *model, uint32_t count)
{
    emgc_lattice lattice;
    emgc_lattice_init(&lattice, model);
    int32_t size = 1 << UNIT_BITS;
    for (unsigned m = 0; m < lattice.order; m++) {
        int64_t k_q30 = lattice.k_q30[m];
        lattice.backward[m] = draw(s, model->gaps[m], 2) ? size : -size;
        size = emgc_mul_q30(size, (int32_t)emgc_sqrt((uint64_t)((1LL << 60) - k_q30 * k_q30)));
    }
    uint32_t at = draw(s, model->level, EMGC_NOISE_PERIOD);
    uint32_t stride = draw_stride(s);
    for (uint32_t n = 0; n < count; n++) {
        int32_t y = emgc_lattice_step(&lattice, s->signs[at] ? size : -size);
        s->low[n] = emgc_clamp(y, -LIMIT, LIMIT);
        at += stride;
        at -= at < EMGC_NOISE_PERIOD ? 0 : EMGC_NOISE_PERIOD;
    }
}

static int32_t interpolate(const emgc_synthesis *s, const emgc_kernel *kernel, uint32_t time_q19)
{
    const int32_t *low = s->low + (time_q19 >> 19);
    int32_t distance_q19 = (int32_t)(time_q19 & 0x7FFFF) + ((EMGC_SYNTHESIS_SPAN / 2 - 1) << 19);
    int64_t sum = 0;
    for (unsigned i = 0; i < EMGC_SYNTHESIS_SPAN; i++, distance_q19 -= 1 << 19) {
        sum += (int64_t)low[i] * emgc_kernel_at(kernel, distance_q19);
    }
    return emgc_narrow(sum >> 14);
}

/* Scales samples to the model's RMS, and rounds them to counts. */
static void scale(const emgc_synthesis *s, const emgc_model *model, uint32_t count, int32_t *out)
{
    size_t width = s->format->channels;
    uint64_t energy = 1; /* in units of 2^16, which 2^16 squares of 30 bits cannot overflow */
    for (uint32_t n = 0; n < count; n++) {
        energy += (uint64_t)((int64_t)out[n * width] * out[n * width]) >> 16;
    }
    int32_t rms_q16 = ((emgc_log2_q16(energy) - emgc_log2_q16(count)) >> 1) + (8 << 16);
    int32_t gain_q16 =
        (model->level << (16 - EMGC_LEVEL_BITS)) - (EMGC_LEVEL_FLOOR << 16) - rms_q16;
    int64_t factor = emgc_exp2((gain_q16 & 0xFFFF) + (28 << 16));
    uint32_t shift = emgc_min((uint32_t)(28 - (gain_q16 >> 16)), 62); /* at least 3 */
    int32_t rail = emgc_rail(s->format->bits);
    for (uint32_t n = 0; n < count; n++) {
        int64_t y = (((out[n * width] * factor) >> (shift - 1)) + 1) >> 1;
        out[n * width] = y > rail ? rail : y < ~rail ? ~rail : (int32_t)y;
    }
}

void emgc_synthesise(emgc_synthesis *s, const emgc_model *model, uint32_t count, int32_t *out)
{
    size_t width = s->format->channels;
    if (model->level == 0) {
        for (uint32_t n = 0; n < count; n++) {
            out[n * width] = 0;
        }
        return;
    }
    if (s->epoch > EMGC_SPECTRUM_SAMPLES) {
        emgc_kernel kernel;
        emgc_kernel_choose(&kernel, true);
        EMGC_ASSERT(kernel.span == EMGC_SYNTHESIS_SPAN);
        uint32_t pace_q19 = emgc_fraction(EMGC_SPECTRUM_SAMPLES, s->epoch, 19);
        run_filter(s, model, ((count - 1) * pace_q19 >> 19) + EMGC_SYNTHESIS_SPAN);
        for (uint32_t n = 0; n < count; n++) {
            out[n * width] = interpolate(s, &kernel, n * pace_q19);
        }
    } else {
        run_filter(s, model, count);
        for (uint32_t n = 0; n < count; n++) {
            out[n * width] = s->low[n];
        }
    }
    scale(s, model, count, out);
}

#endif
