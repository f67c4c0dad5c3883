/* The inline primitives, as symbols. */
#include "dsp/fixed.h"

int32_t probe_primitive(int which, int32_t a, int32_t b);

int32_t probe_primitive(int which, int32_t a, int32_t b)
{
    switch (which) {
    case 0:
        return emgc_add(a, b);
    case 1:
        return emgc_sub(a, b);
    case 2:
        return emgc_mul(a, b);
    case 3:
        return emgc_shl(a, (unsigned)b);
    case 4:
        return emgc_shr_round(a, (unsigned)b);
    case 5:
        return emgc_mul_q15(a, b);
    case 6:
        return emgc_narrow16(a);
    default:
        return (int32_t)emgc_bit_length((uint32_t)a);
    }
}
