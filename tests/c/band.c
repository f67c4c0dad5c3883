#include "dsp/band.h"

/* Filters 24-bit samples, and returns the band in counts. */
void filter_band(uint32_t rate_num, uint32_t rate_den, const int32_t *x, uint32_t count, double *y)
{
    emgc_band band;
    emgc_band_state state;
    emgc_band_design(&band, rate_num, rate_den);
    emgc_band_rest(&state, x[0] * 16);
    for (uint32_t n = 0; n < count; n++) {
        y[n] = emgc_band_step(&band, &state, x[n] * 16) * (double)(1 << 20) / band.excess_q24;
    }
}
