#include "rate.h"

#if EMGC_WITH_SPECTRUM

#include "../../tables/spectrum_tables.h"

EMGC_COLD uint32_t emgc_spectrum_epoch(const emgc_format *format)
{
    uint32_t epoch = emgc_epoch_samples(format);
    return epoch >= EMGC_SPECTRUM_MIN_EPOCH && epoch <= EMGC_MAX_PACKET_SAMPLES ? epoch : 0;
}

EMGC_COLD void emgc_kernel_choose(emgc_kernel *kernel, bool sharp)
{
    sharp = sharp && (EMGC_WITH_HIGH_EFFORT || EMGC_WITH_DECODER); /* else it is not linked */
    kernel->half_q14 = sharp ? long_kernel_q14 : short_kernel_q14;
    kernel->span = sharp ? LONG_SPAN : SHORT_SPAN;
}

#endif
