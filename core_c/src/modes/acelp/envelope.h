/* A frame's two sets of LSFs: predicted, and what is left split into five vector quantisers. */
#ifndef EMGC_MODES_ACELP_ENVELOPE_H
#define EMGC_MODES_ACELP_ENVELOPE_H

#include "../../entropy/bits.h"
#include "../../tables/acelp_codebooks.h"
#include "channel.h"

/* What a prediction is made from. Each is NULL if it is not there. */
typedef struct acelp_context {
    const acelp_envelope *above; /* both or neither */
    const acelp_envelope *left;
    const acelp_envelope *before;
} acelp_context;

typedef struct acelp_envelope_code {
    bool inner; /* 13 bits, predicted from the neighbours too; otherwise 38 */
    uint8_t entries[ACELP_SPLITS];
} acelp_envelope_code;

/* Finds the entries nearest to `wanted` in the quantiser that `code->inner` names. Returns about
 * how many bits of pulses it would take to make up for the difference. */
uint32_t emgc_acelp_quantise(const acelp_context *context, const acelp_envelope *wanted,
                             acelp_envelope_code *code);

/* Codes `code` and writes the LSFs that it stands for. `envelope` may be context->before. */
void emgc_acelp_code_envelope(emgc_bits *bits, const acelp_context *context,
                              const acelp_envelope_code *code, acelp_envelope *envelope);

#endif
