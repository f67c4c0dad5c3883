#include "profile.h"

#include "../../dsp/fixed.h"

#if EMGC_WITH_WAVELET

/* Each falls by about one, two and three bits from the first sub-band to the last. Equal steps give
 * the least squared error, so steeper shapes never win; these three reach different sizes. */
static const struct {
    uint16_t alpha_milli;
    uint16_t beta_milli;
    uint8_t tilt;
} shapes[] = {{30, 300, 1}, {30, 450, 2}, {100, 700, 3}};

unsigned emgc_wavelet_shapes(const emgc_config *config)
{
    const emgc_wavelet_options *options = &config->wavelet;
    bool settled = options->q || options->l || (options->alpha_milli && options->beta_milli);
    return settled || config->effort == EMGC_EFFORT_FAST ? 1 : sizeof shapes / sizeof *shapes;
}

/* (1 - tanh x) / 2 = 1 / (1 + 2^(2 x / ln 2)) */
EMGC_COLD void emgc_wavelet_shape(emgc_wavelet_curve *curve, const emgc_wavelet_options *options,
                                  unsigned shape)
{
    uint32_t alpha_milli = options->alpha_milli ? options->alpha_milli : shapes[shape].alpha_milli;
    uint32_t beta_milli = options->beta_milli ? options->beta_milli : shapes[shape].beta_milli;
    uint32_t slope_q16 = alpha_milli * 48409 >> 8; /* 2^24 * 2 / (1000 ln 2) */
    uint64_t fall_q16 = emgc_divide((uint64_t)slope_q16 * 16000, beta_milli);
    int32_t power_q16 = fall_q16 >> 30 ? -(1 << 30) : -(int32_t)fall_q16; /* 16 slopes < 2^28 */
    curve->options = options;
    curve->tilt = shapes[shape].tilt;
    for (unsigned m = 0; m < WAVELET_BANDS; m++, power_q16 += (int32_t)slope_q16) {
        uint32_t sum_q16 =
            65536 + emgc_exp2(emgc_clamp(power_q16 + (16 << 16), -(4 << 16), 31 << 16));
        curve->share_q16[m] = (uint32_t)emgc_divide((uint64_t)1 << 32, sum_q16);
    }
}

EMGC_COLD void emgc_wavelet_allocate(const emgc_wavelet_curve *curve, uint32_t q_q5,
                                     uint8_t bits[WAVELET_BANDS])
{
    const emgc_wavelet_options *options = curve->options;
    uint32_t l_q5 = (uint32_t)options->l << WAVELET_Q_SHIFT;
    uint32_t fall_q5 =
        options->l ? q_q5 - emgc_min(l_q5, q_q5) : emgc_min(curve->tilt << WAVELET_Q_SHIFT, q_q5);
    uint32_t most = WAVELET_MAX_BITS;
    for (unsigned m = 0; m < WAVELET_BANDS; m++) {
        /* 4370 is 2^16 / 15, rounded up so that a whole number of bits is not lifted to the next.
         */
        int32_t bits_q21 = options->profile == EMGC_PROFILE_ALD
                               ? (int32_t)(q_q5 << 16) - (int32_t)(fall_q5 * m * 4370)
                               : (int32_t)(q_q5 * curve->share_q16[m]);
        most = 2 * m < q_q5 ? emgc_min(most, (uint32_t)(bits_q21 + (1 << 21) - 1) >> 21) : 0;
        bits[m] = (uint8_t)most;
    }
}

#endif
