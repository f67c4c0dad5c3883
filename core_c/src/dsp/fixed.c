#include "fixed.h"

#if defined(__ARM_ARCH_6M__)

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

uint64_t emgc_divide(uint64_t a, uint64_t b)
{
    EMGC_ASSERT(b > 0 && b >> 63 == 0);
#if UINTPTR_MAX > UINT32_MAX
    return a / b;
#else
    uint64_t rest = 0;
    unsigned steps = 64;
    if (a >> 32 == 0) {
        a <<= 32;
        steps = 32;
    }
    for (; steps > 0; steps--) { /* the quotient enters `a` as the dividend leaves it */
        rest = rest << 1 | a >> 63;
        a <<= 1;
        if (rest >= b) {
            rest -= b;
            a |= 1;
        }
    }
    return a;
#endif
}

uint32_t emgc_sqrt(uint64_t x)
{
    uint64_t root = 0;
    uint64_t bit = (uint64_t)1 << 62;
    while (bit > x) {
        bit >>= 2;
    }
    for (; bit != 0; bit >>= 2) {
        uint64_t trial = root + bit;
        root >>= 1;
        if (x >= trial) {
            x -= trial;
            root += bit;
        }
    }
    return (uint32_t)root;
}

/* log2(1 + f) = f + f (1 - f) p(f), with p a fitted cubic. */
int32_t emgc_log2_q16(uint64_t x)
{
    EMGC_ASSERT(x > 0);
    unsigned length = emgc_bit_length64(x);
    uint32_t top = length > 32 ? (uint32_t)(x >> (length - 32)) : (uint32_t)x << (32 - length);
    int32_t f_q16 = (int32_t)(top >> 15) & 0xFFFF;
    int32_t p_q15 = 4794 - (1442 * f_q16 >> 16);
    p_q15 = 8717 - (p_q15 * f_q16 >> 16);
    p_q15 = 14475 - (p_q15 * f_q16 >> 16);
    int32_t bow_q16 = f_q16 * (65536 - f_q16) >> 16;
    return (int32_t)((length - 1) << 16) + f_q16 + ((bow_q16 * p_q15 + 0x8000) >> 15);
}

/* 2^f = 1 + f - f (1 - f) p(f), with p a fitted quadratic. */
uint32_t emgc_exp2(int32_t x_q16)
{
    EMGC_ASSERT(x_q16 < 32 * 65536);
    int32_t whole = x_q16 >> 16;
    uint32_t f_q16 = (uint32_t)x_q16 & 0xFFFF;
    uint32_t p_q16 = 20119 + ((4289 + (897 * f_q16 >> 16)) * f_q16 >> 16);
    uint32_t y_q16 = 65536 + f_q16 - ((f_q16 * (65536 - f_q16) >> 16) * p_q16 >> 16);
    if (whole >= 16) {
        return y_q16 << (whole - 16);
    }
    return whole < -1 ? 0 : ((y_q16 >> (15 - whole)) + 1) >> 1;
}
