/* Follows the converter round its ring, so that every frame has an index, read or not.
 *
 * The DMA says only where in the ring it is. A tick every millisecond counts the rounds.
 */
#ifndef SAMPLER_H
#define SAMPLER_H

#include "setup.h"

void sampler_start(const board_info *board, const setup *chosen);

/* The frames converted until then can still be read. */
void sampler_stop(void);

/* How many frames have been converted. Call it from an interrupt, or with them masked. */
uint64_t sampler_frames(void);

/* Copies up to a block of frames, from index `next` on, to the setup's block and says how many. If
 * that frame has been overwritten, it gives none and sets `*lost` to how many to pass over. */
uint32_t sampler_read(uint64_t next, uint64_t *lost);

#endif
