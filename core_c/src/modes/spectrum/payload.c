#include "payload.h"

#if EMGC_WITH_SPECTRUM

#include "../../dsp/memory.h"

#define HEADER_BITS 4
#define OWN_ORDERS (EMGC_LPC_MAX_ORDER - EMGC_SPECTRUM_MIN_ORDER + 1) /* in the header */
#define PLAIN_BITS 13                                                 /* hold any folded miss */
#define ESCAPE (EMGC_FIELD_MAX_BITS - PLAIN_BITS)

enum { LEVEL, ORDER, GAPS };

EMGC_COLD bool emgc_code_header(emgc_model_coder *coder)
{
    coder->channel = 0;
    coder->first_epoch = true;
    for (unsigned field = 0; field < EMGC_MODEL_FIELDS; field++) {
        coder->guesses[0][field] = 0;
        coder->misses_q4[field] = 8 * 16;
    }
    coder->guesses[0][LEVEL] = 1024;
    coder->misses_q4[LEVEL] = 64 * 16;
    coder->misses_q4[ORDER] = 2 * 16;
    coder->bits.position = 0;
    uint32_t code = coder->order ? coder->order - EMGC_SPECTRUM_MIN_ORDER : OWN_ORDERS;
    code = emgc_bits_field(&coder->bits, code, HEADER_BITS);
    coder->order = code < OWN_ORDERS ? code + EMGC_SPECTRUM_MIN_ORDER : 0;
    return code <= OWN_ORDERS;
}

/* A Rice code of 0, -1, 1, -2, 2 ... with `width` plain bits. */
static int32_t code_miss(emgc_bits *bits, int32_t miss, unsigned width)
{
    uint32_t folded = 2 * emgc_abs(miss) - (miss < 0);
    uint32_t ones = 0;
    while (ones < ESCAPE && emgc_bits_flag(bits, ones < folded >> width)) {
        ones++;
    }
    if (ones == ESCAPE) {
        ones = 0;
        width = PLAIN_BITS;
    }
    folded = ones << width | emgc_bits_field(bits, folded, width);
    return (int32_t)(folded >> 1) ^ -(int32_t)(folded & 1);
}

/* A level drifts, so its guess is the last one. The others scatter about a steady value. */
EMGC_COLD static bool code_field(emgc_model_coder *coder, unsigned field, int16_t *value,
                                 int32_t low, int32_t high)
{
    int16_t *guess = &coder->guesses[coder->channel][field];
    int32_t mean_q4 = coder->misses_q4[field];
    int32_t miss = emgc_bits_reading(&coder->bits) ? 0 : *value - *guess;
    miss = code_miss(&coder->bits, miss, emgc_bit_length((uint32_t)mean_q4 >> 4));
    if (EMGC_WITH_DECODER && (*guess + miss < low || *guess + miss > high)) {
        return false;
    }
    *value = (int16_t)(*guess + miss);
    *guess = (int16_t)(*guess + (field == LEVEL || coder->first_epoch ? miss : miss / 2));
    coder->misses_q4[field] = (uint16_t)(mean_q4 + (((int32_t)emgc_abs(miss) * 16 - mean_q4) >> 2));
    return true;
}

EMGC_COLD bool emgc_code_model(emgc_model_coder *coder, emgc_model *model)
{
    bool valid = code_field(coder, LEVEL, &model->level, 0, EMGC_MAX_LEVEL);
    if (valid && model->level > 0) {
        if (coder->order) {
            model->order = (int16_t)coder->order;
        } else {
            valid = code_field(coder, ORDER, &model->order, EMGC_SPECTRUM_MIN_ORDER,
                               EMGC_LPC_MAX_ORDER);
        }
        for (unsigned i = 0; valid && i < (unsigned)model->order; i++) {
            valid = code_field(coder, GAPS + i, &model->gaps[i], EMGC_MIN_GAP, EMGC_MAX_GAP);
        }
    }
    if (++coder->channel == coder->channels) {
        coder->channel = 0;
        coder->first_epoch = false;
    } else if (coder->first_epoch) { /* a channel starts from its neighbour */
        emgc_copy(coder->guesses[coder->channel], coder->guesses[coder->channel - 1],
                  sizeof(emgc_guesses));
    }
    return valid;
}

#endif
