/* The models of a packet as bits, in both directions. docs/format/spectrum.md defines them. */
#ifndef EMGC_MODES_SPECTRUM_PAYLOAD_H
#define EMGC_MODES_SPECTRUM_PAYLOAD_H

#include "../../entropy/bits.h"
#include "model.h"

#define EMGC_MODEL_FIELDS (2 + EMGC_LPC_MAX_ORDER) /* the level, the order and the gaps */
#define EMGC_FIELD_MAX_BITS 25

typedef int16_t emgc_guesses[EMGC_MODEL_FIELDS];

/* The caller sets the first four. The rest is what both sides learn within a packet. */
typedef struct emgc_model_coder {
    emgc_bits bits;
    emgc_guesses *guesses; /* for each channel */
    unsigned channels;
    unsigned order;   /* of every model; 0 if each states its own. The decoder reads it. */
    unsigned channel; /* of the next model */
    bool first_epoch;
    uint16_t misses_q4[EMGC_MODEL_FIELDS]; /* the mean distance from the guess */
} emgc_model_coder;

/* The most that a payload of this many models takes. */
EMGC_INLINE uint32_t emgc_models_bytes(uint32_t models, unsigned order)
{
    return 2 + (models * EMGC_FIELD_MAX_BITS * (order ? 1 + order : EMGC_MODEL_FIELDS) >> 3);
}

/* Opens a payload. Models then follow channel by channel, epoch after epoch. Both functions return
 * false if what they read is corrupt. */
bool emgc_code_header(emgc_model_coder *coder);
bool emgc_code_model(emgc_model_coder *coder, emgc_model *model);

#endif
