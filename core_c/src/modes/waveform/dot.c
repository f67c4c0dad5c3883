#include "dot.h"

#if EMGC_WITH_WAVEFORM

#if EMGC_WITH_SIMD && defined(__GNUC__) && defined(__SSE2__)

#define STRIDE 16

typedef int16_t halves __attribute__((vector_size(16), aligned(2), may_alias));
typedef int32_t words __attribute__((vector_size(16)));
typedef uint64_t doubles __attribute__((vector_size(16)));

/* Each lane of four products is made positive, so that two lanes can be summed in 64 bits. */
static int64_t strides(const int16_t *a, const int16_t *b, uint32_t count)
{
    doubles sum = {0, 0};
    for (uint32_t i = 0; i < count; i++, a += STRIDE, b += STRIDE) {
        const halves *x = (const halves *)a;
        const halves *y = (const halves *)b;
        words lanes = __builtin_ia32_pmaddwd128(x[0], y[0]) + __builtin_ia32_pmaddwd128(x[1], y[1]);
        doubles pairs = (doubles)(lanes ^ INT32_MIN);
        sum += (pairs >> 32) + (pairs & UINT32_MAX);
    }
    return (int64_t)(sum[0] + sum[1]) - ((int64_t)count << 33);
}

#elif EMGC_WITH_SIMD && defined(__GNUC__) && defined(__ARM_FEATURE_SIMD32) &&                      \
    defined(__ARM_FEATURE_UNALIGNED)

#define STRIDE 4

typedef int32_t halves __attribute__((aligned(2), may_alias));

static int64_t strides(const int16_t *a, const int16_t *b, uint32_t count)
{
    int64_t sum = 0;
    for (; count > 0; count--, a += STRIDE, b += STRIDE) {
        const halves *x = (const halves *)a;
        const halves *y = (const halves *)b;
        __asm__("smlald %Q0, %R0, %1, %2" : "+r"(sum) : "r"(x[0]), "r"(y[0]));
        __asm__("smlald %Q0, %R0, %1, %2" : "+r"(sum) : "r"(x[1]), "r"(y[1]));
    }
    return sum;
}

#else

#define STRIDE 4

static int64_t strides(const int16_t *a, const int16_t *b, uint32_t count)
{
    int64_t sum = 0;
    for (; count > 0; count--, a += STRIDE, b += STRIDE) {
        sum += a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
    }
    return sum;
}

#endif

int64_t emgc_wave_dot(const int16_t *a, const int16_t *b, uint32_t count)
{
    int64_t sum = 0;
    for (; count % STRIDE != 0; count--) {
        sum += (int64_t)*a++ * *b++;
    }
    return sum + strides(a, b, count / STRIDE);
}

#endif
