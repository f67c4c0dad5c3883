/* The algebraic codebook: every way to place at most K signed unit pulses on the 40 samples of a
 * subframe, where pulses of one sign may pile up. A codeword is sent as its rank. */
#ifndef EMGC_MODES_ACELP_PULSES_H
#define EMGC_MODES_ACELP_PULSES_H

#include "../../entropy/bits.h"
#include "../../tables/acelp_tables.h"
#include "channel.h"

/* The K of the largest codebook whose ranks fit in `bits` bits. */
unsigned emgc_acelp_pulse_count(uint32_t bits);

/* Codes a codeword of the codebook of `count` pulses. `sizes` is room for count + 1 ranks. */
void emgc_acelp_code_pulses(emgc_bits *bits, int8_t *pulses, unsigned count, acelp_rank *sizes);

#endif
