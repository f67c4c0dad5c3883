/* One range coder for both directions, so that the payload's syntax is written once.
 *
 * Each function takes a value and returns it when writing; when reading it ignores the value and
 * returns the one read. A copy of the structure is a snapshot of all that adapts.
 */
#ifndef EMGC_WAVEFORM_CODER_H
#define EMGC_WAVEFORM_CODER_H

#include "../../entropy/range.h"
#include "../../tables/waveform_tables.h"

/* The kinds of number, each with its own adaptive model. */
typedef enum emgc_wave_number {
    EMGC_WAVE_SHAPE,
    EMGC_WAVE_QUANTUM,
    EMGC_WAVE_OFFSET,
    EMGC_WAVE_SLOPE,
    EMGC_WAVE_STEP,
    EMGC_WAVE_WIDTH,
    EMGC_WAVE_REFERENCES,
    EMGC_WAVE_PRECISION,
    EMGC_WAVE_BANDS_USED,
    EMGC_WAVE_DISTANCE,
    EMGC_WAVE_FIRST_WEIGHT,
    EMGC_WAVE_NEXT_WEIGHT,
    EMGC_WAVE_ESCAPE,
    EMGC_WAVE_SPLIT,
    EMGC_WAVE_NUMBERS
} emgc_wave_number;

#define EMGC_WAVE_LENGTHS 8 /* models for each kind: one for each bit length, and the rest */

#define EMGC_WAVE_OPENING_ORDER 4
#define EMGC_WAVE_FULL_WIDTH 16

typedef struct emgc_wave_coder {
    emgc_range_encoder writer;
    emgc_range_decoder *reader; /* NULL when writing */
    uint32_t state;             /* of the trellis */
    uint16_t models[EMGC_WAVE_NUMBERS][EMGC_WAVE_LENGTHS];
    int32_t last[EMGC_WAVE_NUMBERS];
    uint16_t opening_q4[1 << EMGC_WAVE_OPENING_ORDER]; /* how the channel before began */
    int16_t mix_q14[EMGC_WAVE_MIXES][EMGC_WAVE_FEATURES];
} emgc_wave_coder;

EMGC_INLINE bool emgc_wave_reading(const emgc_wave_coder *coder)
{
    return EMGC_WITH_DECODER && coder->reader;
}

/* Resets the models; the caller sets up `writer` or `reader`. */
void emgc_wave_coder_reset(emgc_wave_coder *coder);

uint32_t emgc_wave_code_bits(emgc_wave_coder *coder, uint32_t value, unsigned bits);

/* `zero_q12` is the probability of false. */
bool emgc_wave_code_fixed_flag(emgc_wave_coder *coder, uint32_t zero_q12, bool flag);

bool emgc_wave_code_flag(emgc_wave_coder *coder, emgc_wave_number kind, unsigned index, bool flag);

/* Below 2^31, in both directions. */
uint32_t emgc_wave_code_unsigned(emgc_wave_coder *coder, emgc_wave_number kind, uint32_t value);

int32_t emgc_wave_code_signed(emgc_wave_coder *coder, emgc_wave_number kind, int32_t value);

/* A value from 0 to `limit`, as its difference from the last of its kind. */
uint32_t emgc_wave_code_change(emgc_wave_coder *coder, emgc_wave_number kind, uint32_t value,
                               uint32_t limit);

#endif
