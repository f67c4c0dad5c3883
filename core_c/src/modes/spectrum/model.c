#include "model.h"

#if EMGC_WITH_SPECTRUM

#include "../../dsp/memory.h"

#define MIN_WIDTH_Q15 4
#define FIRST_NOISE_BITS 19
#define LAST_NOISE_BITS 8
#define GAP_BITS 5 /* 2^5 steps to a doubling of a gap */

static int32_t flat_gap_log2_q16(const emgc_model *model)
{
    return (15 << 16) - emgc_log2_q16((uint32_t)model->order + 1);
}

/* The LSF that follows `below`. */
static int32_t next_lsf(int32_t below, int32_t flat_q16, int32_t gap)
{
    uint32_t width = emgc_max(emgc_exp2(flat_q16 + emgc_shl(gap, 16 - GAP_BITS)), 1);
    return (int32_t)emgc_min((uint32_t)below + width, EMGC_LSF_NYQUIST - 1);
}

/* The power of a peak depends on the gap that makes it. Pure tones make gaps too narrow to hold, so
 * white noise is added until they open; widening the poles would change the tones' shares. A gap
 * makes up for the error in the LSF below it, but by no more than 3% of its own width. */
EMGC_COLD void emgc_model_estimate(emgc_model *model, int64_t *sums)
{
    int32_t a_q20[EMGC_LPC_MAX_ORDER + 1];
    int16_t lsf_q15[EMGC_LPC_MAX_ORDER];
    unsigned order = (unsigned)model->order;
    for (unsigned shift = FIRST_NOISE_BITS;; shift--) {
        emgc_levinson(sums, order, a_q20);
        bool resolved = emgc_lsf_from_lpc(a_q20, order, lsf_q15);
        for (unsigned i = 1; i < order; i++) {
            resolved = resolved && lsf_q15[i] - lsf_q15[i - 1] >= MIN_WIDTH_Q15;
        }
        if (resolved || shift == LAST_NOISE_BITS) {
            break;
        }
        sums[0] += sums[0] >> shift;
    }
    int32_t flat_q16 = flat_gap_log2_q16(model);
    int32_t below = 0;
    for (unsigned i = 0; i < order; i++) {
        int32_t width = lsf_q15[i] - (i > 0 ? lsf_q15[i - 1] : 0);
        int32_t slack = width >> 5;
        width = emgc_clamp(lsf_q15[i] - below, width - slack, width + slack);
        width += width == 0;
        int32_t gap = emgc_shr_round(emgc_log2_q16((uint32_t)width) - flat_q16, 16 - GAP_BITS);
        model->gaps[i] = emgc_narrow16(gap);
        below = next_lsf(below, flat_q16, gap);
    }
}

EMGC_COLD void emgc_lattice_init(emgc_lattice *lattice, const emgc_model *model)
{
    int32_t a_q20[EMGC_LPC_MAX_ORDER + 1];
    int16_t lsf_q15[EMGC_LPC_MAX_ORDER];
    emgc_zero(lattice->backward, sizeof lattice->backward);
    unsigned order = lattice->order = (unsigned)model->order;
    int32_t flat_q16 = flat_gap_log2_q16(model);
    int32_t lsf = 0;
    for (unsigned i = 0; i < order; i++) {
        lsf = next_lsf(lsf, flat_q16, model->gaps[i]);
        lsf_q15[i] = (int16_t)lsf;
    }
    emgc_lsf_to_lpc(lsf_q15, order, a_q20);
    for (unsigned shift = 16; !emgc_lpc_reflect(a_q20, order, lattice->k_q30); shift--) {
        emgc_lpc_widen(a_q20, order, shift); /* ends at the latest with a flat spectrum */
    }
}

int32_t emgc_lattice_step(emgc_lattice *lattice, int32_t x)
{
    int32_t *backward = lattice->backward;
    for (unsigned m = lattice->order; m-- > 0;) {
        x = emgc_wrap_sub(x, emgc_mul_q30(backward[m], lattice->k_q30[m]));
        backward[m + 1] = emgc_wrap_add(backward[m], emgc_mul_q30(x, lattice->k_q30[m]));
    }
    return backward[0] = x;
}

/* Only the first backward error is correlated with the present sample, and no later input is: the
 * autocorrelation is what the lattice gives from that state with no input. */
void emgc_model_lags(const emgc_model *model, int32_t *r_q30, unsigned count)
{
    emgc_lattice lattice;
    emgc_lattice_init(&lattice, model);
    r_q30[0] = lattice.backward[0] = EMGC_ONE_Q30;
    for (unsigned k = 1; k < count; k++) {
        r_q30[k] = emgc_lattice_step(&lattice, 0);
    }
}

#endif
