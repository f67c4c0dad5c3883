/* The LSFs are the angles of the roots of P(z) and Q(z) = A(z) +- z^-(order + 1) A(1 / z), which
 * take turns along the unit circle, P first. Without their fixed roots at z = +-1 both polynomials
 * are symmetric, so only the first half of each is kept. */
#include "lsf.h"

#if EMGC_NEED_LPC

#define MAX_HALF (EMGC_LPC_MAX_ORDER / 2)
#define COARSE_STEP 512 /* of the search for roots */
#define FIRST_WIDENING 10
#define FINE_BITS 5 /* the last bits of a root come from a straight line */

/* With u = (angle / right angle)^2, 1 - cos = u + u (1 - u) p(u), and p is a fitted quadratic. */
int32_t emgc_cos_q30(int32_t angle_q15)
{
    int32_t size = (int32_t)emgc_abs((int32_t)(((uint32_t)angle_q15 + 32768) & 65535) - 32768);
    int32_t t_q15 = 2 * (size > 16384 ? 32768 - size : size);
    int32_t u_q30 = t_q15 * t_q15;
    int32_t p_q30 = 250932224 - emgc_mul_q30(21425324 - emgc_mul_q30(922181, u_q30), u_q30);
    int32_t y_q30 = emgc_mul_q30(EMGC_ONE_Q30 - u_q30, EMGC_ONE_Q30 - emgc_mul_q30(p_q30, u_q30));
    return size > 16384 ? -y_q30 : y_q30;
}

/* On the unit circle, c[0] cos(n w) + ... + c[n - 1] cos(w) + c[n] / 2, where n is `roots`. */
typedef struct series {
    int32_t c[MAX_HALF + 1];
    unsigned roots;
    int32_t passed; /* an angle just beyond the last root found */
} series;

/* How far back the fixed roots of P (side 0) or Q reach: they are 1 + z^-1 and 1 - z^-1 at an even
 * order, none and 1 - z^-2 at an odd one. */
static unsigned fixed_roots(unsigned order, unsigned side)
{
    return order & 1 ? 2 * side : 1;
}

EMGC_COLD static void split(const int32_t *a_q20, unsigned order, unsigned side, series *s)
{
    /* Each c[i] is at most the sum of all |a|, and Clenshaw's sums at most 2^6 times that. */
    uint32_t sum_q15 = 0;
    for (unsigned i = 0; i <= order; i++) {
        sum_q15 += emgc_abs(a_q20[i]) >> 5;
    }
    unsigned length = emgc_bit_length(sum_q15);
    unsigned down = length > 20 ? length - 20 : 0;
    unsigned up = 20 + down - length;
    unsigned back = fixed_roots(order, side);
    s->passed = 0;
    s->roots = (order + 1 - side) / 2;
    for (unsigned i = 0; i <= s->roots; i++) {
        int32_t mirror = i > 0 ? emgc_shl(a_q20[order + 1 - i] >> down, up) : 0;
        if (back > 0 && i >= back) {
            mirror -= s->c[i - back];
        }
        s->c[i] = emgc_shl(a_q20[i] >> down, up) + (side ? -mirror : mirror);
    }
}

/* Clenshaw's recurrence. */
static int32_t evaluate(const series *s, int32_t angle_q15)
{
    int32_t x_q30 = emgc_cos_q30(angle_q15);
    int32_t last = s->c[0];
    int32_t before = 0;
    for (unsigned i = 1; i < s->roots; i++) {
        int32_t next = emgc_add(s->c[i] - before, emgc_shl(emgc_mul_q30(last, x_q30), 1));
        before = last;
        last = next;
    }
    return emgc_add((s->c[s->roots] >> 1) - before, emgc_mul_q30(last, x_q30));
}

/* The first angle from `low` on at which the series, times `sign`, falls to zero; -1 if none. It
 * walks the multiples of `step`, then halves the one in which the sign changed. */
static int32_t next_root(series *s, int32_t sign, int32_t low, int32_t step)
{
    low = s->passed = low > s->passed ? low : s->passed;
    int32_t above = sign * evaluate(s, low);
    if (above <= 0) {
        return low;
    }
    int32_t high = -1;
    int32_t below = 0;
    while (high < 0 || high - low > 1 << FINE_BITS) {
        int32_t angle = high < 0 ? (low | (step - 1)) + 1 : (low + high) >> 1;
        if (angle > EMGC_LSF_NYQUIST) {
            return -1;
        }
        int32_t value = sign * evaluate(s, angle);
        if (value > 0) {
            above = value;
            low = angle;
        } else {
            below = value;
            high = angle;
        }
    }
    s->passed = high;
    uint32_t share_q8 = emgc_fraction((uint32_t)above, (uint32_t)(above - below) + 1, 8);
    return low + (((high - low) * (int32_t)share_q8 + 128) >> 8);
}

/* Two roots of one polynomial within a step go unseen, and the search then runs out of roots. */
static bool find_roots(const int32_t *a_q20, unsigned order, int32_t step, int16_t *lsf_q15)
{
    series sides[2];
    split(a_q20, order, 0, &sides[0]);
    split(a_q20, order, 1, &sides[1]);
    int32_t angle = 0;
    for (unsigned i = 0; i < order; i++) {
        angle = next_root(&sides[i & 1], i & 2 ? -1 : 1, angle, step);
        if (angle < 0) {
            return false;
        }
        lsf_q15[i] = (int16_t)emgc_clamp(angle, 1, EMGC_LSF_NYQUIST - 1);
    }
    return true;
}

EMGC_COLD bool emgc_lsf_from_lpc(const int32_t *a_q20, unsigned order, int16_t *lsf_q15)
{
    EMGC_ASSERT(order > 0 && order <= EMGC_LPC_MAX_ORDER);
    if (find_roots(a_q20, order, COARSE_STEP, lsf_q15)) {
        return true;
    }
    int32_t widened[EMGC_LPC_MAX_ORDER + 1];
    for (unsigned i = 0; i <= order; i++) {
        widened[i] = a_q20[i];
    }
    unsigned shift = FIRST_WIDENING;
    for (; !find_roots(widened, order, COARSE_STEP / 8, lsf_q15); shift--) {
        emgc_lpc_widen(widened, order, shift); /* ends at the latest with A(z) = 1 */
    }
    return shift == FIRST_WIDENING;
}

void emgc_lsf_stabilise(int16_t *lsf_q15, unsigned order, int32_t gap_q15)
{
    EMGC_ASSERT(gap_q15 > 0 && gap_q15 * (int32_t)(order + 1) <= EMGC_LSF_NYQUIST);
    int32_t lowest = gap_q15;
    for (unsigned i = 0; i < order; i++) {
        int32_t value = lsf_q15[i];
        if (i + 1 < order && lsf_q15[i + 1] - value < gap_q15) { /* a close pair parts evenly */
            value = (value + lsf_q15[i + 1] - gap_q15) >> 1;
        }
        value = emgc_clamp(value, lowest, EMGC_LSF_NYQUIST - (int32_t)(order - i) * gap_q15);
        lsf_q15[i] = emgc_narrow16(value);
        lowest = value + gap_q15;
    }
}

/* The first `count` coefficients of P or Q. Those above 2^11, which no analysis gives, wrap. */
static void multiply_out(const int16_t *lsf_q15, unsigned order, unsigned side, unsigned count,
                         int32_t *c)
{
    unsigned back = fixed_roots(order, side);
    for (unsigned i = 0; i <= MAX_HALF; i++) {
        c[i] = i == 0 ? EMGC_LPC_ONE : i != back ? 0 : side ? -EMGC_LPC_ONE : EMGC_LPC_ONE;
    }
    for (unsigned root = side; root < order; root += 2) { /* times 1 - 2 cos(w) z^-1 + z^-2 */
        int32_t x_q30 = emgc_cos_q30(lsf_q15[root]);
        for (unsigned i = emgc_min(count - 1, root + 4); i > 0; i--) {
            int32_t middle = emgc_wrap_mul(emgc_mul_q30(c[i - 1], x_q30), 2);
            c[i] = emgc_wrap_add(emgc_wrap_sub(c[i], middle), i > 1 ? c[i - 2] : 0);
        }
    }
}

void emgc_lsf_to_lpc(const int16_t *lsf_q15, unsigned order, int32_t *a_q20)
{
    EMGC_ASSERT(order > 0 && order <= EMGC_LPC_MAX_ORDER);
    int32_t p[MAX_HALF + 1];
    int32_t q[MAX_HALF + 1];
    unsigned count = (order + 3) / 2;
    multiply_out(lsf_q15, order, 0, count, p);
    multiply_out(lsf_q15, order, 1, count, q);
    a_q20[0] = EMGC_LPC_ONE;
    for (unsigned i = 1; i < count; i++) {
        a_q20[order + 1 - i] = (int32_t)(((int64_t)p[i] - q[i]) >> 1);
        a_q20[i] = (int32_t)(((int64_t)p[i] + q[i]) >> 1);
    }
}

#endif
