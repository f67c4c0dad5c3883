/* Coding the models of a packet. docs/format/spectrum.md defines the bytes. */
#ifndef EMGC_MODES_SPECTRUM_PAYLOAD_H
#define EMGC_MODES_SPECTRUM_PAYLOAD_H

#include "../../dsp/memory.h"
#include "../../entropy/range.h"
#include "model.h"

#define EMGC_MODEL_FIELDS (2 + EMGC_LPC_MAX_ORDER) /* the level, the order and the gaps */

/* What both sides have learnt from the packet so far. */
typedef struct emgc_model_context {
    int16_t (*guesses)[EMGC_MODEL_FIELDS]; /* for each channel */
    unsigned channels;
    unsigned channel; /* of the next model */
    bool first_epoch;
    unsigned order;                        /* of every model; 0 if each states its own */
    uint16_t misses_q4[EMGC_MODEL_FIELDS]; /* the mean distance from the guess */
} emgc_model_context;

void emgc_model_context_init(emgc_model_context *context, unsigned channels, emgc_arena *arena);

/* The most that a payload of this many models takes. */
uint32_t emgc_models_bytes(uint32_t models, unsigned order);

/* Opens a payload. Models then follow channel by channel, epoch after epoch. */
void emgc_models_put_header(emgc_range_encoder *rc, emgc_model_context *context, unsigned order);
void emgc_model_put(emgc_range_encoder *rc, emgc_model_context *context, const emgc_model *model);

/* False if the payload is corrupt. */
bool emgc_models_get_header(emgc_range_decoder *rc, emgc_model_context *context);
bool emgc_model_get(emgc_range_decoder *rc, emgc_model_context *context, emgc_model *model);

#endif
