/* Line spectral frequencies (LSFs): the form in which a predictor is quantised and interpolated.
 *
 * A predictor of any order, odd or even, has that many LSFs. They rise strictly between 0 and the
 * Nyquist frequency, and are held in Q15 of it: a unit is 0.015 Hz at a rate of 1 kHz.
 */
#ifndef EMGC_DSP_LSF_H
#define EMGC_DSP_LSF_H

#include "lpc.h"

#define EMGC_LSF_NYQUIST 32768

/* cos(pi * angle / 2^15) for any angle, within 2^-23. */
int32_t emgc_cos_q30(int32_t angle_q15);

/* Always gives LSFs, though rounding may leave neighbours equal. False if the predictor had to be
 * widened to tell them apart, as when three lie within 0.2% of the Nyquist frequency. */
bool emgc_lsf_from_lpc(const int32_t *a_q20, unsigned order, int16_t *lsf_q15);

/* Makes any values into LSFs at least `gap` from each other and from both ends, for
 * 0 < gap * (order + 1) <= 2^15. Those that already are stay as they are. */
void emgc_lsf_stabilise(int16_t *lsf_q15, unsigned order, int32_t gap_q15);

/* Safe on any values. Rising LSFs give a stable predictor but for rounding, which matters where
 * several crowd together; emgc_lpc_stabilise() then makes certain. */
void emgc_lsf_to_lpc(const int16_t *lsf_q15, unsigned order, int32_t *a_q20);

#endif
