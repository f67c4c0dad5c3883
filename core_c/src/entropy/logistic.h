/* Signed integers under a zero-mean logistic law, given their expected magnitude.
 *
 * There is no state and no division in the encoder. Any value can be coded at any mean: one far out
 * in the tail costs at most 54 bits. At a mean of 0 a zero costs about 1/170 bit.
 */
#ifndef EMGC_ENTROPY_LOGISTIC_H
#define EMGC_ENTROPY_LOGISTIC_H

#include "range.h"

/* `mean_q8` is the expected |value| x 256; any is allowed. */
void emgc_logistic_put(emgc_range_encoder *rc, int32_t value, uint32_t mean_q8);

/* On damaged input the result can be any value. */
int32_t emgc_logistic_get(emgc_range_decoder *rc, uint32_t mean_q8);

#endif
