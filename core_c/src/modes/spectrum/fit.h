/* Choosing the model of an epoch: its order, and the gaps that best keep its measured features. */
#ifndef EMGC_MODES_HIGH_EFFORT_H
#define EMGC_MODES_HIGH_EFFORT_H

#include "moments.h"
#include "rate.h"

#define EMGC_FIT_ERRORS (EMGC_MOMENTS + 1) /* and the median */

typedef struct emgc_fit {
    emgc_series series;
    unsigned order;         /* the first to try */
    unsigned rounds;        /* of refinement */
    bool thorough;          /* each round finds the slopes anew */
    uint32_t tolerance_q14; /* if above 0, the order rises until the features are within it */
    int32_t median_q15;
    int32_t moments[EMGC_MOMENTS];
    int32_t (*normal)[EMGC_LPC_MAX_ORDER + 1];
    int32_t (*slopes)[EMGC_FIT_ERRORS]; /* of each error with each gap */
} emgc_fit;

/* False where the predictor is sent as it comes, and no features are measured. */
EMGC_INLINE bool emgc_fit_needed(const emgc_config *config)
{
    return config->effort != EMGC_EFFORT_FAST || config->spectrum.moment_error_milli != 0;
}

/* Lays out a fit, and if the arena has memory, sets it up. Returns the last lag that it needs. */
unsigned emgc_fit_init(emgc_fit *fit, const emgc_config *config, emgc_arena *arena);

/* Sets the order and the gaps, from an autocorrelation with sums[0] > 0, which it may raise. */
void emgc_fit_model(emgc_fit *fit, int64_t *sums, emgc_model *model);

#endif
