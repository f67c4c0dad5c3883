/* The code of weights and gains, which change little from one to the next. */
#ifndef EMGC_MODES_ACELP_NEAR_H
#define EMGC_MODES_ACELP_NEAR_H

#include "../../entropy/bits.h"

/* A value of `width` bits that is likely to lie near `expected`: a Rice code with an escape. */
uint32_t emgc_acelp_near(emgc_bits *bits, uint32_t value, uint32_t expected, unsigned width);

/* The length of that code. It is 2 for the expected value. */
unsigned emgc_acelp_near_length(uint32_t value, uint32_t expected, unsigned width);

#define ACELP_NEAR_ESCAPE 6 /* the longest code is this many ones and then the plain value */

#endif
