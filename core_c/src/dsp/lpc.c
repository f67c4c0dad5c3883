#include "lpc.h"

#if EMGC_NEED_LPC

#include <stddef.h>

#if EMGC_WITH_SIMD && defined(__ARM_FEATURE_SIMD32) && defined(__ARM_FEATURE_UNALIGNED)
#include <arm_acle.h>
#define USE_ARM_DSP 1
#else
#define USE_ARM_DSP 0
#endif

#define NOISE_FLOOR_BITS 20 /* the sum of a[i]^2 is then below 2^20, so Q20 holds a[i] */
#define MIN_RESIDUAL_Q30 (EMGC_ONE_Q30 >> 22)
#define RUN 32 /* products summed in 32 bits */

#if defined(__ARM_ARCH_6M__)
/* From four 16-bit products, in half the instructions of the compiler's 64-bit routine. */
int32_t emgc_mul_q30(int32_t a, int32_t b)
{
    int32_t a_low = a & 0xFFFF;
    int32_t b_low = b & 0xFFFF;
    int32_t first = (a >> 16) * b_low + (int32_t)((uint32_t)a_low * (uint32_t)b_low >> 16);
    int32_t second = (b >> 16) * a_low + (first & 0x3FFF) + (1 << 13);
    uint32_t high = (uint32_t)((a >> 16) * (b >> 16)) << 2;
    return (int32_t)(high + (uint32_t)((first >> 14) + (second >> 14)));
}
#endif

EMGC_NOINLINE uint32_t emgc_fraction(uint32_t a, uint32_t b, unsigned bits)
{
    EMGC_ASSERT(a < b && b <= 1U << 31 && bits > 0 && bits <= 32);
#if UINTPTR_MAX > UINT32_MAX
    return (uint32_t)(((uint64_t)a << bits) / b);
#elif defined(__ARM_FEATURE_IDIV)
    unsigned up = 32 - emgc_bit_length(b);
    uint32_t quotient = 0;
    a <<= up;
    b <<= up;
    for (unsigned half = 0; half < 2; half++) { /* a guess from the top of b is at most 2 over */
        uint32_t digit = emgc_min(a / (b >> 16), 0xFFFF);
        while ((uint64_t)digit * b > (uint64_t)a << 16) {
            digit--;
        }
        a = (a << 16) - digit * b;
        quotient = quotient << 16 | digit;
    }
    return quotient >> (32 - bits);
#else
    uint32_t quotient = 0;
    for (; bits > 0; bits--) {
        a <<= 1;
        quotient <<= 1;
        if (a >= b) {
            a -= b;
            quotient++;
        }
    }
    return quotient;
#endif
}

#if USE_ARM_DSP
EMGC_INLINE int64_t add_pair(int64_t sum, const int16_t *x, const int16_t *y)
{
    int16x2_t xs;
    int16x2_t ys;
    __builtin_memcpy(&xs, x, sizeof xs);
    __builtin_memcpy(&ys, y, sizeof ys);
    return __smlald(xs, ys, sum);
}

EMGC_NOINLINE int64_t emgc_dot(const int16_t *x, const int16_t *y, uint32_t count)
{
    int64_t sum = 0;
    for (const int16_t *end = x + (count & ~7U); x != end; x += 8, y += 8) {
        sum = add_pair(add_pair(sum, x, y), x + 2, y + 2);
        sum = add_pair(add_pair(sum, x + 4, y + 4), x + 6, y + 6);
    }
    for (count &= 7; count > 0; count--) {
        sum += (int64_t)*x++ * *y++;
    }
    return sum;
}
#else
EMGC_NOINLINE int64_t emgc_dot(const int16_t *x, const int16_t *y, uint32_t count)
{
    int64_t sum = 0;
    while (count > 0) {
        ptrdiff_t run = (ptrdiff_t)emgc_min(count, RUN);
        int32_t part = 0;
        x += run;
        y += run;
        count -= (uint32_t)run;
        for (run = -run; run != 0; run++) {
            part += x[run] * y[run];
        }
        sum += part;
    }
    return sum;
}
#endif

void emgc_autocorrelate(const int16_t *x, uint32_t count, unsigned lags, int64_t *sums)
{
    for (unsigned k = 0; k <= lags; k++) {
        sums[k] += emgc_dot(x, x - k, count);
    }
}

/* x * 2^up, rounded towards zero, so that magnitudes never grow into the next bit. */
static int32_t scale(int32_t x, int up)
{
    uint32_t size = up >= 0 ? emgc_abs(x) << up : emgc_abs(x) >> -up;
    return x < 0 ? -(int32_t)size : (int32_t)size;
}

/* The shift that makes the largest of `x` just `bits` bits long. */
static int headroom(const int32_t *x, uint32_t count, int bits)
{
    uint32_t any = 0;
    for (uint32_t n = 0; n < count; n++) {
        any |= emgc_abs(x[n]);
    }
    return bits - (int)emgc_bit_length(any);
}

void emgc_lpc_scale(const int32_t *x, uint32_t count, int16_t *scaled)
{
    int up = headroom(x, count, EMGC_CORRELATE_BITS);
    for (uint32_t n = 0; n < count; n++) {
        scaled[n] = emgc_narrow16(scale(x[n], up));
    }
}

/* a / b in Q30, for |a| < b. */
static EMGC_NOINLINE int32_t ratio_q30(int32_t a, int32_t b)
{
    int32_t size = (int32_t)emgc_fraction(emgc_abs(a), (uint32_t)b, 30);
    return a < 0 ? -size : size;
}

/* a[i] += k a[m - i] for 0 <= i <= m. */
EMGC_COLD static void add_mirror(int32_t *a, unsigned m, int32_t k_q30)
{
    for (int32_t *low = a, *high = a + m; low <= high; low++, high--) {
        int32_t first = *low;
        int32_t last = *high;
        *low = emgc_wrap_add(first, emgc_mul_q30(last, k_q30));
        *high = emgc_wrap_add(last, emgc_mul_q30(first, k_q30));
    }
}

EMGC_COLD void emgc_lpc_normalise(const int64_t *r, unsigned count, int32_t *scaled)
{
    unsigned length = emgc_bit_length64((uint64_t)r[0]);
    for (unsigned i = 0; i < count; i++) {
        scaled[i] = length > 30 ? (int32_t)(r[i] >> (length - 30))
                                : emgc_wrap_mul((int32_t)r[i], 1 << (30 - length));
    }
}

/* The inner products are updated as Schur did: `forward` and `backward` are the correlations of
 * the two prediction errors with the signal. They never exceed r[0], and so keep 30 bits where
 * products with a[] would keep 20. */
int32_t emgc_levinson(const int64_t *r, unsigned order, int32_t *a_q20)
{
    EMGC_ASSERT(order <= EMGC_LPC_MAX_ORDER && r[0] >= 0);
    int32_t forward[EMGC_LPC_MAX_ORDER + 1];
    int32_t backward[EMGC_LPC_MAX_ORDER + 1];
    emgc_lpc_normalise(r, order + 1, forward);
    emgc_lpc_normalise(r, order + 1, backward);
    for (unsigned i = 0; i <= order; i++) {
        a_q20[i] = i == 0 ? EMGC_LPC_ONE : 0;
    }
    backward[0] += (backward[0] >> NOISE_FLOOR_BITS) + 1;
    int32_t power = backward[0];
    for (unsigned m = 1; m <= order && emgc_abs(forward[m]) < (uint32_t)backward[0]; m++) {
        int32_t k_q30 = -ratio_q30(forward[m], backward[0]);
        for (unsigned i = 0; i + m <= order; i++) {
            int32_t ahead = forward[m + i];
            forward[m + i] = emgc_wrap_add(ahead, emgc_mul_q30(backward[i], k_q30));
            backward[i] = emgc_wrap_add(backward[i], emgc_mul_q30(ahead, k_q30));
        }
        add_mirror(a_q20, m, k_q30);
    }
    return backward[0] < power ? ratio_q30(backward[0], power) : EMGC_ONE_Q30;
}

/* The step-down recursion. In place of dividing by 1 - k^2 it lets a[0] shrink, and rescales. */
bool emgc_lpc_reflect(const int32_t *a_q20, unsigned order, int32_t *k_q30)
{
    EMGC_ASSERT(order <= EMGC_LPC_MAX_ORDER && a_q20[0] > 0);
    int32_t a[EMGC_LPC_MAX_ORDER + 1];
    const int32_t *from = a_q20;
    int32_t residual_q30 = EMGC_ONE_Q30;
    for (unsigned m = order; m > 0; m--) {
        int up = headroom(from, m + 1, 30);
        for (unsigned i = 0; i <= m; i++) {
            a[i] = scale(from[i], up);
        }
        from = a;
        if (emgc_abs(a[m]) >= (uint32_t)a[0]) {
            return false;
        }
        int32_t k = k_q30[m - 1] = ratio_q30(a[m], a[0]);
        residual_q30 = emgc_mul_q30(residual_q30, EMGC_ONE_Q30 - emgc_mul_q30(k, k));
        add_mirror(a, m, -k);
    }
    return residual_q30 >= MIN_RESIDUAL_Q30;
}

EMGC_COLD void emgc_lpc_widen(int32_t *a_q20, unsigned order, unsigned shift)
{
    int32_t factor_q30 = EMGC_ONE_Q30;
    for (unsigned i = 1; i <= order; i++) {
        factor_q30 -= factor_q30 >> shift;
        a_q20[i] = emgc_mul_q30(a_q20[i], factor_q30);
    }
}

void emgc_lpc_stabilise(int32_t *a_q20, unsigned order, unsigned bits, uint32_t limit_q20)
{
    EMGC_ASSERT(bits <= EMGC_LPC_BITS && limit_q20 > EMGC_LPC_ONE);
    int32_t k_q30[EMGC_LPC_MAX_ORDER];
    int32_t unit = EMGC_LPC_ONE >> bits;
    for (unsigned shift = 12;; shift--) { /* ends at the latest with A(z) = 1 */
        bool fits = true;
        for (unsigned i = 1; i <= order; i++) {
            a_q20[i] = emgc_wrap_add(a_q20[i], unit >> 1) & -unit;
            fits = fits && emgc_abs(a_q20[i]) < limit_q20;
        }
        if (fits && emgc_lpc_reflect(a_q20, order, k_q30)) {
            return;
        }
        emgc_lpc_widen(a_q20, order, shift);
    }
}

#endif
