/* The encoder's choice of the second channel to predict from. The first is always the one before.
 */
#ifndef EMGC_MODES_LOSSLESS_ACROSS_H
#define EMGC_MODES_LOSSLESS_ACROSS_H

#include "model.h"

/* How far back it is: 2 or more. With a grid it is an electrode next to this one, and without, the
 * channel most like this one in the block. `samples` is as for emgc_lossless_differences(). */
uint32_t emgc_lossless_choose_across(const emgc_lossless_model *model, const emgc_config *config,
                                     uint32_t index, const int32_t *samples);

#endif
