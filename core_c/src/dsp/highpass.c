#include "highpass.h"

#include "fixed.h"

#if EMGC_NEED_TRANSFORM

#define ONE_Q24 (1 << 24)
#define TEN_PI_Q24 527071785U
#define SQRT2_Q24 23726566

static int64_t scale(int64_t x, int32_t c_q24)
{
    EMGC_ASSERT(x < (int64_t)1 << 37 && x > -((int64_t)1 << 37));
    return (x * c_q24 + ONE_Q24 / 2) >> 24;
}

static int32_t ratio_q24(int64_t a, int64_t b)
{
    return (int32_t)emgc_divide((uint64_t)a << 24, (uint64_t)b);
}

/* tan x = x (105 - 10 x^2) / (105 - 45 x^2 + x^4), within 3e-6 up to pi / 4. */
void emgc_highpass_plan(emgc_highpass_design *design, uint32_t rate_num, uint32_t rate_den,
                        unsigned bits)
{
    int32_t x_q24 = (int32_t)emgc_divide((uint64_t)TEN_PI_Q24 * rate_den, rate_num);
    int32_t xx_q24 = (int32_t)scale(x_q24, x_q24);
    design->g_q24 = ratio_q24(scale(105 * ONE_Q24 - 10 * xx_q24, x_q24),
                              105 * ONE_Q24 - 45 * xx_q24 + scale(xx_q24, xx_q24));
    design->damping_q24 = SQRT2_Q24 + design->g_q24;
    design->gain_q24 = ratio_q24(ONE_Q24, ONE_Q24 + scale(design->g_q24, design->damping_q24));
    design->fraction = 35 - bits;
}

void emgc_highpass_start(emgc_highpass *filter, const emgc_highpass_design *design, int32_t first)
{
    filter->band = 0;
    filter->low = (int64_t)first * (1 << design->fraction);
}

void emgc_highpass_run(emgc_highpass *filter, const emgc_highpass_design *design,
                       const int32_t *samples, uint32_t count, emgc_energy *energy)
{
    int64_t band = filter->band;
    int64_t low = filter->low;
    for (uint32_t i = 0; i < count; i++) {
        int64_t in = (int64_t)samples[i] * (1 << design->fraction);
        int64_t high = scale(in - scale(band, design->damping_q24) - low, design->gain_q24);
        int64_t step = scale(high, design->g_q24);
        low += 2 * scale(band + step, design->g_q24);
        band += 2 * step;

        uint64_t size_q8 = (uint64_t)(high < 0 ? -high : high) >> (design->fraction - 8);
        if (size_q8 >> 23 == 0) {
            energy->fine_q16 += (uint64_t)(uint32_t)size_q8 * (uint32_t)size_q8;
        } else {
            uint32_t quarter = (uint32_t)(size_q8 >> 10);
            energy->coarse += (uint64_t)quarter * quarter;
        }
    }
    filter->band = band;
    filter->low = low;
}

uint64_t emgc_energy_total(const emgc_energy *energy)
{
    const uint64_t most = (uint64_t)1 << 59;
    return (energy->fine_q16 >> 16) + (energy->coarse < most ? energy->coarse : most) * 16;
}

#endif
