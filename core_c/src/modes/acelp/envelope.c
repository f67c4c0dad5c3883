#include "envelope.h"

#include "../../dsp/lsf.h"

#if EMGC_WITH_ACELP

#define GAP_Q15 96        /* the least distance between decoded LSFs */
#define CROWDED_Q15 256   /* a gap narrower than this weighs no more */
#define BITS_PER_ERROR 10 /* see emgc_acelp_quantise() */

static const acelp_quantiser *quantiser(bool inner)
{
    return inner ? &acelp_inner_quantiser : &acelp_lone_quantiser;
}

/* Equation 1 of the paper, on the LSFs less their means, so that what a coarse quantiser cannot
 * correct dies away. In the first frame of a packet the neighbours stand in for the frame before.
 */
static int32_t predict(const acelp_context *context, bool inner, unsigned half, unsigned i)
{
    int32_t mean = acelp_mean_lsf_q15[i];
    int32_t above = inner ? context->above->lsf_q15[half][i] - mean : 0;
    int32_t left = inner ? context->left->lsf_q15[half][i] - mean : 0;
    int32_t before =
        context->before ? context->before->lsf_q15[half][i] - mean : (above + left) >> 1;
    const int16_t *w_q12 = quantiser(inner)->weights_q12[i];
    return mean + emgc_shr_round(w_q12[0] * above + w_q12[1] * left + w_q12[2] * before, 12);
}

/* How much an error in LSF i matters: most where its neighbours are close, at a sharp peak. This is
 * the root of 2^21 (1 / below + 1 / above), which is at most 2^7. */
static int32_t sensitivity(const int16_t *lsf_q15, unsigned i)
{
    int32_t last = i > 0 ? lsf_q15[i - 1] : -lsf_q15[0];
    int32_t next = i + 1 < ACELP_ORDER ? lsf_q15[i + 1] : 2 * EMGC_LSF_NYQUIST - lsf_q15[i];
    uint32_t below = (uint32_t)emgc_clamp(lsf_q15[i] - last, CROWDED_Q15, EMGC_LSF_NYQUIST);
    uint32_t above = (uint32_t)emgc_clamp(next - lsf_q15[i], CROWDED_Q15, EMGC_LSF_NYQUIST);
    return (int32_t)emgc_exp2(emgc_log2_q16((1U << 21) / below + (1U << 21) / above) / 2);
}

EMGC_INLINE uint32_t pair_error(const int32_t *target, const int32_t *unit, const int8_t *entry)
{
    int32_t first = (target[0] - unit[0] * entry[0]) >> 9; /* below 2^15 */
    int32_t second = (target[1] - unit[1] * entry[1]) >> 9;
    return (uint32_t)(first * first + second * second);
}

/* A split is LSFs 2 split and 2 split + 1 of the first set, then the same of the second. */
uint32_t emgc_acelp_quantise(const acelp_context *context, const acelp_envelope *wanted,
                             acelp_envelope_code *code)
{
    const acelp_quantiser *q = quantiser(code->inner);
    const int8_t *entry = q->entries;
    uint32_t total = 0;
    for (unsigned split = 0; split < ACELP_SPLITS; split++) {
        int32_t target[ACELP_SPLIT_SIZE];
        int32_t unit[ACELP_SPLIT_SIZE];
        for (unsigned d = 0; d < ACELP_SPLIT_SIZE; d++) {
            unsigned i = 2 * split + (d & 1);
            const int16_t *lsf_q15 = wanted->lsf_q15[d >> 1];
            int32_t weight = sensitivity(lsf_q15, i);
            target[d] = weight * (lsf_q15[i] - predict(context, code->inner, d >> 1, i));
            unit[d] = weight * q->units_q15[context->before == NULL][split];
        }
        uint32_t least = UINT32_MAX;
        const int8_t *first = entry;
        const int8_t *best = entry;
        for (; entry < first + (ACELP_SPLIT_SIZE << q->bits[split]); entry += ACELP_SPLIT_SIZE) {
            uint32_t error = pair_error(target, unit, entry);
            if (error < least) {
                error += pair_error(target + 2, unit + 2, entry + 2);
            }
            if (error < least) {
                least = error;
                best = entry;
            }
        }
        code->entries[split] = (uint8_t)((size_t)(best - first) / ACELP_SPLIT_SIZE);
        total += least >> BITS_PER_ERROR;
    }
    return total;
}

void emgc_acelp_code_envelope(emgc_bits *bits, const acelp_context *context,
                              const acelp_envelope_code *code, acelp_envelope *envelope)
{
    bool inner = context->above && emgc_bits_flag(bits, code->inner);
    const acelp_quantiser *q = quantiser(inner);
    const int8_t *entries = q->entries;
    for (unsigned split = 0; split < ACELP_SPLITS; split++) {
        uint32_t e = emgc_bits_field(bits, code->entries[split], q->bits[split]);
        int32_t unit = q->units_q15[context->before == NULL][split];
        for (unsigned d = 0; d < ACELP_SPLIT_SIZE; d++) {
            unsigned i = 2 * split + (d & 1);
            int32_t lsf = predict(context, inner, d >> 1, i);
            lsf += unit * entries[ACELP_SPLIT_SIZE * e + d];
            envelope->lsf_q15[d >> 1][i] = (int16_t)emgc_clamp(lsf, 0, INT16_MAX);
        }
        entries += ACELP_SPLIT_SIZE << q->bits[split];
    }
    for (unsigned half = 0; half < 2; half++) {
        emgc_lsf_stabilise(envelope->lsf_q15[half], ACELP_ORDER, GAP_Q15);
    }
}

#endif
