#include "mdct_lanes.h"

#include "fixed.h"

#if EMGC_WAVE_SSE2

#define LANES 4

typedef int32_t value __attribute__((vector_size(16)));
typedef int32_t *const *source;

EMGC_INLINE value sum(value a, value b)
{
    return (value)_mm_add_epi32((__m128i)a, (__m128i)b);
}

EMGC_INLINE value difference(value a, value b)
{
    return (value)_mm_sub_epi32((__m128i)a, (__m128i)b);
}

/* The lower 16 bits of each, side by side. */
EMGC_INLINE __m128i pair(value a, value b)
{
    return _mm_or_si128((__m128i)(a & 0xFFFF), _mm_slli_epi32((__m128i)b, 16));
}

/* The same bits as mix() in mdct.c, by the two halves that ARMv6-M uses. */
EMGC_INLINE value mix_each(value a, value b, __m128i factors)
{
    __m128i low = _mm_and_si128(pair(a, b), _mm_set1_epi16(0x7FFF));
    value high = (value)_mm_madd_epi16(pair(a >> 15, b >> 15), factors);
    return sum(high, (value)_mm_madd_epi16(low, factors) >> 15);
}

EMGC_INLINE value mix(value a, int32_t c_q15, value b, int32_t s_q15)
{
    return mix_each(a, b, _mm_set1_epi32((int32_t)((uint16_t)c_q15 | (uint32_t)s_q15 << 16)));
}

EMGC_INLINE value get(source x, uint32_t i)
{
    return (value){x[0][i], x[1][i], x[2][i], x[3][i]};
}

EMGC_INLINE void put(source x, uint32_t i, value v)
{
    for (unsigned lane = 0; lane < LANES; lane++) {
        x[lane][i] = v[lane];
    }
}

#include "dct4.h"

EMGC_INLINE void fold_four(int32_t *left, int32_t *right, value cos_q15, value sin_q15)
{
    value a = (value)_mm_loadu_si128((void *)right);
    value b = (value)_mm_shuffle_epi32(_mm_loadu_si128((void *)left), 0x1B);
    value odd = mix_each(b, a, pair(cos_q15, -sin_q15));
    _mm_storeu_si128((void *)right, (__m128i)mix_each(a, b, pair(cos_q15, sin_q15)));
    _mm_storeu_si128((void *)left, _mm_shuffle_epi32((__m128i)odd, 0x1B));
}

/* Each window is worked out when it is first needed; that of `count` vectors starts at `count`. */
void emgc_fold_lanes(const emgc_blocks *blocks, int32_t *x, bool inverse)
{
    value cosines[(1 << EMGC_MDCT_MAX_ORDER) / LANES];
    value sines[(1 << EMGC_MDCT_MAX_ORDER) / LANES];
    uint32_t ready = 0;
    for (uint32_t i = 1; i < blocks->count; i++) {
        unsigned order = emgc_min(blocks->orders[i - 1], blocks->orders[i]);
        uint32_t count = 1U << order >> EMGC_LANES_MIN_ORDER;
        x += 1U << blocks->orders[i - 1];
        for (uint32_t j = 0; !(ready & count) && j < LANES * count; j++) {
            rotation r = window(order, j, inverse);
            cosines[count + j / LANES][j % LANES] = r.cos_q15;
            sines[count + j / LANES][j % LANES] = r.sin_q15;
        }
        ready |= count;
        for (uint32_t j = 0; j < count; j++) {
            fold_four(x - LANES * (j + 1), x + LANES * j, cosines[count + j], sines[count + j]);
        }
    }
}

/* Blocks wait for others of their length. Spare lanes repeat a block, and so write the same. */
int32_t *emgc_dct4_lanes(const uint8_t *orders, uint32_t count, int32_t *x)
{
    value scratch[1 << EMGC_MDCT_MAX_ORDER];
    int32_t *waiting[EMGC_MDCT_MAX_ORDER + 1][LANES];
    unsigned filled[EMGC_MDCT_MAX_ORDER + 1] = {0};
    for (const uint8_t *order = orders; order < orders + count; x += 1U << *order++) {
        for (unsigned lane = filled[*order]; lane < LANES; lane++) {
            waiting[*order][lane] = x;
        }
        filled[*order] = (filled[*order] + 1) % LANES;
        if (filled[*order] == 0) {
            dct4(waiting[*order], *order, scratch);
        }
    }
    for (unsigned order = 0; order <= EMGC_MDCT_MAX_ORDER; order++) {
        if (filled[order] != 0) {
            dct4(waiting[order], order, scratch);
        }
    }
    return x;
}

#endif
