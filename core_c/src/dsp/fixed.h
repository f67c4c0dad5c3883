/* Fixed-point primitives. With EMGC_DEBUG, each traps where its result would not fit. */
#ifndef EMGC_DSP_FIXED_H
#define EMGC_DSP_FIXED_H

#include <stdint.h>

#include "../build.h"

EMGC_INLINE int32_t emgc_narrow(int64_t x)
{
    EMGC_ASSERT(x >= INT32_MIN && x <= INT32_MAX);
    return (int32_t)x;
}

EMGC_INLINE int16_t emgc_narrow16(int32_t x)
{
    EMGC_ASSERT(x >= INT16_MIN && x <= INT16_MAX);
    return (int16_t)x;
}

EMGC_INLINE int32_t emgc_add(int32_t a, int32_t b)
{
    return emgc_narrow((int64_t)a + b);
}

EMGC_INLINE int32_t emgc_sub(int32_t a, int32_t b)
{
    return emgc_narrow((int64_t)a - b);
}

EMGC_INLINE int32_t emgc_mul(int32_t a, int32_t b)
{
    return emgc_narrow((int64_t)a * b);
}

/* x * 2^shift, for negative x too. */
EMGC_INLINE int32_t emgc_shl(int32_t x, unsigned shift)
{
    EMGC_ASSERT(shift < 32 && (int32_t)((uint32_t)x << shift) >> shift == x);
    return (int32_t)((uint32_t)x << shift);
}

/* x / 2^shift, halves rounded up. */
EMGC_INLINE int32_t emgc_shr_round(int32_t x, unsigned shift)
{
    EMGC_ASSERT(shift < 32);
    return emgc_add(x, (int32_t)((1U << shift) >> 1)) >> shift;
}

/* Arithmetic modulo 2^32, for values that a damaged payload controls. These never trap. */
EMGC_INLINE int32_t emgc_wrap_add(int32_t a, int32_t b)
{
    return (int32_t)((uint32_t)a + (uint32_t)b);
}

EMGC_INLINE int32_t emgc_wrap_sub(int32_t a, int32_t b)
{
    return (int32_t)((uint32_t)a - (uint32_t)b);
}

EMGC_INLINE int32_t emgc_wrap_mul(int32_t a, int32_t b)
{
    return (int32_t)((uint32_t)a * (uint32_t)b);
}

/* floor(x * c / 2^15) modulo 2^32, for |c| <= 2^15. ARMv6-M has no long multiply; the two halves
 * give the same bits. */
EMGC_INLINE int32_t emgc_wrap_mul_q15(int32_t x, int32_t c_q15)
{
    EMGC_ASSERT(c_q15 >= -32768 && c_q15 <= 32768);
#if defined(__ARM_ARCH_6M__)
    return emgc_wrap_add(emgc_wrap_mul(x >> 15, c_q15), ((x & 0x7FFF) * c_q15) >> 15);
#else
    return (int32_t)(uint32_t)(((int64_t)x * c_q15) >> 15);
#endif
}

EMGC_INLINE int32_t emgc_mul_q15(int32_t x, int32_t c_q15)
{
    EMGC_ASSERT(x != INT32_MIN || c_q15 != -32768);
    return emgc_wrap_mul_q15(x, c_q15);
}

EMGC_INLINE uint32_t emgc_abs(int32_t x)
{
    return x < 0 ? 0U - (uint32_t)x : (uint32_t)x;
}

EMGC_INLINE int32_t emgc_clamp(int32_t x, int32_t low, int32_t high)
{
    return x < low ? low : x > high ? high : x;
}

EMGC_INLINE uint32_t emgc_min(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

EMGC_INLINE uint32_t emgc_max(uint32_t a, uint32_t b)
{
    return a > b ? a : b;
}

/* The largest signed value of `bits` bits; the smallest is its complement. */
EMGC_INLINE int32_t emgc_rail(unsigned bits)
{
    return (int32_t)(1U << (bits - 1)) - 1;
}

/* The number of bits needed to write x: 0 for 0. */
static inline unsigned emgc_bit_length(uint32_t x)
{
#if defined(__GNUC__) && !defined(__ARM_ARCH_6M__)
    return x ? 32U - (unsigned)__builtin_clz(x) : 0;
#else
    unsigned length = 0;
    if (x >> 16) {
        length = 16;
        x >>= 16;
    }
    if (x >> 8) {
        length += 8;
        x >>= 8;
    }
    if (x >> 4) {
        length += 4;
        x >>= 4;
    }
    return length + (x >> 3 ? 4 : (0xFFA4U >> 2 * x) & 3); /* 0, 1, 2, 2, 3, 3, 3, 3 */
#endif
}

static inline unsigned emgc_bit_length64(uint64_t x)
{
    return x >> 32 ? 32 + emgc_bit_length((uint32_t)(x >> 32)) : emgc_bit_length((uint32_t)x);
}

/* a / b, for b > 0. */
#if defined(__ARM_ARCH_6M__)
uint32_t emgc_divide32(uint32_t a, uint32_t b); /* an eighth of the size of the compiler's */
#else
EMGC_INLINE uint32_t emgc_divide32(uint32_t a, uint32_t b)
{
    return a / b;
}
#endif

/* floor(a / b). On a board it is slow, and a tenth the size of the compiler's routine. */
uint64_t emgc_divide(uint64_t a, uint64_t b);

/* floor(sqrt(x)). */
uint32_t emgc_sqrt(uint64_t x);

/* log2(x) in Q16 for x > 0, within 2^-12. */
int32_t emgc_log2_q16(uint64_t x);

/* 2^(x / 2^16), rounded, for x < 32 * 2^16; the relative error before rounding is below 2^-12. */
uint32_t emgc_exp2(int32_t x_q16);

#endif
