/* The kernel of the predictor: one step of an LMS filter, in three forms that give the same bits.
 *
 *     weights[i] += gain * x[i - stride]        the inputs of the step before
 *     sum        += (weights[i] >> 16) * x[i]
 *
 * All of it is modulo 2^32. `gain` fits 16 bits. `count` and `stride` are even, and `x` is aligned
 * to 4 bytes.
 */
#ifndef EMGC_MODES_LOSSLESS_TAPS_H
#define EMGC_MODES_LOSSLESS_TAPS_H

#include <stdbool.h>
#include <stdint.h>

#include "model.h"

/* The nearest value that fits in `bits` (a constant) signed bits. */
#if EMGC_WITH_SIMD && defined(__GNUC__) && defined(__ARM_FEATURE_SAT)
#define EMGC_SATURATE(x, bits) ((int32_t)__builtin_arm_ssat(x, bits))
#else
#define EMGC_SATURATE(x, bits) emgc_saturate(x, 32 - (bits))

EMGC_INLINE int32_t emgc_saturate(int32_t x, unsigned spare)
{
    bool over = (int32_t)((uint32_t)x << spare) >> spare != x;
    return EMGC_RARELY(over) ? x >> 31 ^ INT32_MAX >> spare : x;
}
#endif

#if EMGC_WITH_SIMD && defined(__GNUC__) && defined(__ARM_FEATURE_DSP) && !defined(__ARM_BIG_ENDIAN)

#include <arm_acle.h>

typedef int32_t __attribute__((may_alias)) emgc_tap_pair;

EMGC_INLINE int32_t emgc_taps(int32_t sum, int32_t *weights, const int16_t *x, unsigned stride,
                              unsigned count, int32_t gain)
{
    const emgc_tap_pair *pairs = (const void *)x;
    for (unsigned i = 0; i < count / 2; i++) {
        int32_t before = (pairs - stride / 2)[i];
        int32_t now = pairs[i];
        int32_t even = __smlabb(gain, before, weights[2 * i]);
        int32_t odd = __smlabt(gain, before, weights[2 * i + 1]);
        weights[2 * i] = even;
        weights[2 * i + 1] = odd;
        sum = __smlatt(odd, now, __smlatb(even, now, sum));
    }
    return sum;
}

#else

EMGC_INLINE int32_t emgc_taps(int32_t sum, int32_t *weights, const int16_t *x, unsigned stride,
                              unsigned count, int32_t gain)
{
    for (unsigned i = 0; i < count; i++) {
        weights[i] = emgc_wrap_add(weights[i], gain * (x - stride)[i]);
        sum = emgc_wrap_add(sum, (weights[i] >> 16) * x[i]);
    }
    return sum;
}

#endif

#if EMGC_WITH_SIMD && defined(__GNUC__) && defined(__x86_64__) && __STDC_HOSTED__
#define EMGC_TAPS_AVX2 1

#include <immintrin.h>

#define EMGC_AVX2 __attribute__((target("avx2,bmi,bmi2")))

EMGC_INLINE bool emgc_has_avx2(void)
{
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
           __builtin_cpu_supports("bmi2");
}

/* Each input goes in the low half of a lane, so that a multiply-add of halves is one product. */
EMGC_AVX2 EMGC_INLINE __m256i emgc_lanes(const int16_t *x)
{
    return _mm256_cvtepu16_epi32(_mm_loadu_si128((const void *)x));
}

/* As emgc_taps(), with `count` a multiple of 8 and the sum spread over lanes. */
EMGC_AVX2 EMGC_INLINE __m256i emgc_taps_avx2(__m256i sum, int32_t *weights, const int16_t *x,
                                             unsigned stride, unsigned count, int32_t gain)
{
    __m256i gains = _mm256_set1_epi32(gain);
    for (unsigned i = 0; i < count; i += 8) {
        __m256i w = _mm256_loadu_si256((const void *)(weights + i));
        w = _mm256_add_epi32(w, _mm256_madd_epi16(gains, emgc_lanes(x + i - stride)));
        _mm256_storeu_si256((void *)(weights + i), w);
        sum = _mm256_add_epi32(sum, _mm256_madd_epi16(_mm256_srli_epi32(w, 16), emgc_lanes(x + i)));
    }
    return sum;
}

EMGC_AVX2 EMGC_INLINE int32_t emgc_sum_lanes(__m256i lanes)
{
    __m128i sum = _mm_add_epi32(_mm256_castsi256_si128(lanes), _mm256_extracti128_si256(lanes, 1));
    sum = _mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0x4E));
    return _mm_cvtsi128_si32(_mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0xB1)));
}

#else
#define EMGC_TAPS_AVX2 0
#endif

#endif
