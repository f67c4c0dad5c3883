/* The encoder's first stage: samples to differences, counted in steps of a lattice.
 *
 * One mechanism serves unused low bits, any other integer gain, and `max_error`, which rounds to a
 * step of 2 x max_error + 1. Where a converter uses its codes unevenly, the lattice is that of the
 * samples' high bits, and the low ones are coded apart.
 */
#ifndef EMGC_MODES_LOSSLESS_LATTICE_H
#define EMGC_MODES_LOSSLESS_LATTICE_H

#include "model.h"

/* Fills model->values, and returns the lattice that they are on. `samples` is the channel's first
 * in the block, among interleaved frames, and the frame before the block precedes it. */
uint32_t emgc_lossless_differences(emgc_lossless_model *model, emgc_lossless_channel *channel,
                                   const int32_t *samples, uint32_t finest_step);

#endif
