/* The entropy stage. A residual is folded to a whole number and split at a point that follows the
 * channel's scale: the high part is range coded under a fixed table, and the low part is plain
 * bits. */
#ifndef EMGC_MODES_LOSSLESS_RESIDUAL_H
#define EMGC_MODES_LOSSLESS_RESIDUAL_H

#include "../../entropy/plain.h"
#include "model.h"

/* The two codes of a payload. */
typedef struct emgc_lossless_writer {
    emgc_range_encoder range;
    emgc_plain_writer plain;
} emgc_lossless_writer;

typedef struct emgc_lossless_reader {
    emgc_range_decoder range;
    emgc_plain_reader plain;
} emgc_lossless_reader;

/* Both code model->count entries of model->values. */
void emgc_lossless_put_residuals(emgc_lossless_writer *writer, const emgc_lossless_model *model,
                                 emgc_lossless_channel *channel);

void emgc_lossless_get_residuals(emgc_lossless_reader *reader, emgc_lossless_model *model,
                                 emgc_lossless_channel *channel);

#endif
