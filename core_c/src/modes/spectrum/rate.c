#include "rate.h"

#if EMGC_WITH_SPECTRUM

#include "../../tables/spectrum_tables.h"

uint32_t emgc_spectrum_epoch(const emgc_format *format)
{
    uint32_t epoch = emgc_epoch_samples(format);
    return epoch >= EMGC_SPECTRUM_MIN_EPOCH && epoch <= EMGC_MAX_PACKET_SAMPLES ? epoch : 0;
}

void emgc_kernel_choose(emgc_kernel *kernel, bool sharp)
{
    kernel->half_q14 = sharp ? long_kernel_q14 : short_kernel_q14;
    kernel->span = sharp ? LONG_SPAN : SHORT_SPAN;
}

#endif
