#include "kernels.h"

#if EMGC_NEED_LOSSLESS && defined(__ARM_ARCH_6M__)

uint32_t emgc_divide32(uint32_t a, uint32_t b)
{
    uint32_t quotient = 0;
    uint32_t bit = 1;
    for (; b <= a >> 1; b <<= 1) {
        bit <<= 1;
    }
    for (; bit != 0; bit >>= 1, b >>= 1) {
        if (a >= b) {
            a -= b;
            quotient |= bit;
        }
    }
    return quotient;
}

#endif
