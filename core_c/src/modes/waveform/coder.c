#include "coder.h"

#include "../../dsp/fixed.h"
#include "../../dsp/memory.h"

#if EMGC_WITH_WAVEFORM

/* A model holds the probability of a 0 in its upper 12 bits, and in its lower 4 how many flags it
 * has seen. It learns fast at first: a packet has few numbers of each kind. */
#define MODEL_EVEN 0x8000
#define SEEN_MASK 15U

EMGC_COLD void emgc_wave_coder_reset(emgc_wave_coder *coder)
{
    for (unsigned kind = 0; kind < EMGC_WAVE_NUMBERS; kind++) {
        coder->last[kind] = 0;
        for (unsigned i = 0; i < EMGC_WAVE_LENGTHS; i++) {
            coder->models[kind][i] = MODEL_EVEN;
        }
    }
    coder->last[EMGC_WAVE_WIDTH] = EMGC_WAVE_FULL_WIDTH;
    coder->last[EMGC_WAVE_PRECISION] = 3;
    coder->last[EMGC_WAVE_BANDS_USED] = 3;
    for (unsigned k = 0; k < 1U << EMGC_WAVE_OPENING_ORDER; k++) {
        coder->opening_q4[k] = (uint16_t)(32 >> k / 4);
    }
    emgc_copy(coder->mix_q14, emgc_wave_mix_q14, sizeof coder->mix_q14);
}

uint32_t emgc_wave_code_bits(emgc_wave_coder *coder, uint32_t value, unsigned bits)
{
#if EMGC_WITH_DECODER
    if (coder->reader) {
        return emgc_range_get_bits(coder->reader, bits);
    }
#endif
    value &= (1U << bits) - 1;
    emgc_range_put_bits(&coder->writer, value, bits);
    return value;
}

bool emgc_wave_code_fixed_flag(emgc_wave_coder *coder, uint32_t zero_q12, bool flag)
{
    if (emgc_wave_reading(coder)) {
        flag = emgc_range_peek(coder->reader, 12) >= zero_q12;
        emgc_range_take(coder->reader, flag ? zero_q12 : 0, flag ? 4096 - zero_q12 : zero_q12, 12);
    } else {
        emgc_range_put(&coder->writer, flag ? zero_q12 : 0, flag ? 4096 - zero_q12 : zero_q12, 12);
    }
    return flag;
}

bool emgc_wave_code_flag(emgc_wave_coder *coder, emgc_wave_number kind, unsigned index, bool flag)
{
    uint16_t *model = &coder->models[kind][emgc_min(index, EMGC_WAVE_LENGTHS - 1)];
    uint32_t zero = *model >> 4;
    uint32_t seen = *model & SEEN_MASK;
    flag = emgc_wave_code_fixed_flag(coder, zero, flag);
    unsigned shift = emgc_bit_length(seen + 2);
    zero = flag ? zero - (zero >> shift) : zero + ((4096 - zero) >> shift);
    *model = (uint16_t)(zero << 4 | emgc_min(seen + 1, SEEN_MASK));
    return flag;
}

/* The bit length in unary, then the bits below the leading one. */
EMGC_COLD uint32_t emgc_wave_code_unsigned(emgc_wave_coder *coder, emgc_wave_number kind,
                                           uint32_t value)
{
    unsigned length = 0;
    while (length < 31 && emgc_wave_code_flag(coder, kind, length, value >> length != 0)) {
        length++;
    }
    return length == 0 ? 0 : 1U << (length - 1) | emgc_wave_code_bits(coder, value, length - 1);
}

EMGC_COLD int32_t emgc_wave_code_signed(emgc_wave_coder *coder, emgc_wave_number kind,
                                        int32_t value)
{
    int32_t magnitude = (int32_t)emgc_wave_code_unsigned(coder, kind, emgc_abs(value));
    return magnitude != 0 && emgc_wave_code_bits(coder, value < 0, 1) ? -magnitude : magnitude;
}

EMGC_COLD uint32_t emgc_wave_code_change(emgc_wave_coder *coder, emgc_wave_number kind,
                                         uint32_t value, uint32_t limit)
{
    int32_t *last = &coder->last[kind];
    int32_t change = emgc_wave_code_signed(coder, kind, (int32_t)value - *last);
    *last = emgc_clamp(emgc_wrap_add(*last, change), 0, (int32_t)limit);
    return (uint32_t)*last;
}

#endif
