#include "mode.h"

static const emgc_mode *const modes[] = {
#if EMGC_WITH_LOSSLESS
    &emgc_lossless_mode,
#endif
#if EMGC_WITH_WAVEFORM
    &emgc_waveform_mode,
#endif
#if EMGC_WITH_WAVELET
    &emgc_wavelet_mode,
#endif
#if EMGC_WITH_SPECTRUM
    &emgc_spectrum_mode,
#endif
#if EMGC_WITH_ACELP
    &emgc_acelp_mode,
#endif
    NULL,
};

const emgc_mode *emgc_find_mode(unsigned id)
{
    const emgc_mode *const *mode = modes;
    while (*mode && (*mode)->id != id) {
        mode++;
    }
    return *mode;
}
