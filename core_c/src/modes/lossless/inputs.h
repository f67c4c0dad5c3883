/* The predictor's work between blocks: choosing its unit and laying out its inputs. */
#ifndef EMGC_MODES_LOSSLESS_INPUTS_H
#define EMGC_MODES_LOSSLESS_INPUTS_H

#include "model.h"

#define EMGC_INPUT_BITS 15 /* of a channel's history, its level and its hum, with the sign */

/* Moves the channel's history on by a block, and fills model->side. Returns the energy of the side
 * inputs, which is below 2^30. Channels must come in order. */
int32_t emgc_lossless_gather(emgc_lossless_model *model, emgc_lossless_channel *channel);

/* After the block, if there is a hum template. */
void emgc_lossless_learn_hum(const emgc_lossless_model *model, emgc_lossless_channel *channel);

#endif
