#include "band.h"

#define ONE_Q24 (1U << 24)
#define TEN_PI_Q24 527071785U
#define ROOT_TWO_Q24 23726566U

static uint32_t mul_q24(uint32_t a, uint32_t b)
{
    return (uint32_t)((uint64_t)a * b >> 24);
}

/* With K = tan(pi 10 Hz / rate) and n = 1 + sqrt(2) K + K^2, gains of 2 sqrt(2) K / n and
 * sqrt(2) K give the poles of the bilinear transform, and n times its output. */
EMGC_COLD void emgc_band_design(emgc_band *band, uint32_t rate_num, uint32_t rate_den)
{
    EMGC_ASSERT(rate_num >= (uint64_t)EMGC_BAND_MIN_RATE * rate_den);
    uint32_t angle = (uint32_t)emgc_divide((uint64_t)TEN_PI_Q24 * rate_den, rate_num);
    uint32_t square = mul_q24(angle, angle);
    uint32_t k = (uint32_t)emgc_divide((uint64_t)angle * (15 * ONE_Q24 - square),
                                       15 * ONE_Q24 - 6 * square); /* Pade's approximation */
    uint32_t second = mul_q24(k, ROOT_TWO_Q24);
    band->excess_q24 = ONE_Q24 + second + mul_q24(k, k);
    band->first_q16 = (uint32_t)emgc_divide((uint64_t)second << 17, band->excess_q24) + 1;
    band->second_q16 = (second >> 8) + 1;
}
