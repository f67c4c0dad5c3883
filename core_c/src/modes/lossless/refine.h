/* The second filter of the best effort: recursive least squares, which predicts the error that the
 * LMS filter leaves. It finds what LMS is slow to learn, such as the steep skirts of a band-pass.
 *
 * The inputs are made orthogonal one after another (modified Gram-Schmidt), and each coefficient
 * adapts to the error that it leaves, so rounding errors do not build up.
 */
#ifndef EMGC_MODES_LOSSLESS_REFINE_H
#define EMGC_MODES_LOSSLESS_REFINE_H

#include <stdint.h>

#define EMGC_REFINE_INPUTS 24

/* All zeros is the state to start from. */
typedef struct emgc_refiner {
    uint32_t error_energy;
    uint32_t powers_q16[EMGC_REFINE_INPUTS][2]; /* less the least power; low word, then high */
    int32_t weights_q24[EMGC_REFINE_INPUTS];
    int32_t projections_q24[EMGC_REFINE_INPUTS * (EMGC_REFINE_INPUTS - 1) / 2];
} emgc_refiner;

/* One sample. The caller sets the inputs, which the prediction replaces with orthogonal ones. */
typedef struct emgc_refine_step {
    int32_t inputs_q8[EMGC_REFINE_INPUTS];
    int32_t gains_q34[EMGC_REFINE_INPUTS];
} emgc_refine_step;

/* Returns the error to expect. */
int32_t emgc_refine_predict(emgc_refiner *refiner, emgc_refine_step *step);

/* `error` is the one that came, and `miss` how far the prediction was off. Both have 15 bits. */
void emgc_refine_learn(emgc_refiner *refiner, const emgc_refine_step *step, int32_t error,
                       int32_t miss);

#endif
