/* A predictor matches the first `order` lags and guesses the rest, which leaves the median
 * frequency some 3% out. So the encoder measures many more lags, takes the features from those, and
 * moves the quantised gaps a few steps to where the model gives the same. */
#include "fit.h"

#if EMGC_WITH_SPECTRUM

#define DEFAULT_ORDER 10
#define MILLI_PERCENT_Q30 10737U
#define MEDIAN EMGC_MOMENTS
#define MEAN_WEIGHT 4          /* the mean is what fatigue is read from */
#define MAX_ERROR (1 << 13)    /* keeps the sums of products within 31 bits */
#define STIFFNESS 1000         /* the cost of moving a gap one step, as a squared error */
#define MIN_SKEWNESS_Q16 32768 /* errors in a smaller one are relative to this */

EMGC_COLD unsigned emgc_fit_init(emgc_fit *fit, const emgc_config *config, emgc_arena *arena)
{
    const emgc_spectrum_options *options = &config->spectrum;
    fit->order = options->order ? options->order : DEFAULT_ORDER;
    fit->tolerance_q14 = 0;
    if (!EMGC_WITH_HIGH_EFFORT || !emgc_fit_needed(config)) {
        return fit->order;
    }
    if (options->moment_error_milli) {
        fit->order = emgc_max(options->order, EMGC_SPECTRUM_MIN_ORDER);
        fit->tolerance_q14 = emgc_max(options->moment_error_milli * MILLI_PERCENT_Q30 >> 16, 1);
    }
    fit->thorough = config->effort == EMGC_EFFORT_BEST;
    fit->rounds = config->effort == EMGC_EFFORT_FAST ? 0 : fit->thorough ? 6 : 4;
    fit->slopes = emgc_take(arena, sizeof *fit->slopes * EMGC_LPC_MAX_ORDER);
    fit->normal = emgc_take(arena, sizeof *fit->normal * (EMGC_LPC_MAX_ORDER + 1));
    emgc_series_init(&fit->series, fit->thorough ? 7 : 6, arena);
    return (1U << fit->series.bits) - 1;
}

EMGC_COLD static void measure(emgc_fit *fit, const int64_t *sums)
{
    int32_t *r = fit->series.r_q30;
    unsigned count = 1U << fit->series.bits;
    emgc_lpc_normalise(sums, count, r);
    int32_t inverse_q30 = (int32_t)(emgc_fraction(EMGC_ONE_Q30 / 4, (uint32_t)r[0], 32) - 1);
    for (unsigned k = 1; k < count; k++) {
        r[k] = emgc_mul_q30(r[k], inverse_q30);
    }
    emgc_series_moments(&fit->series, fit->moments);
    fit->median_q15 = emgc_series_median_q15(&fit->series);
}

/* The model's relative errors in Q14, weighted. Returns the sum of their squares. */
EMGC_COLD static int32_t find_errors(const emgc_fit *fit, const emgc_model *model, int32_t *errors)
{
    emgc_model_lags(model, fit->series.r_q30, 1U << fit->series.bits);
    emgc_series_moments(&fit->series, errors);
    for (unsigned j = 0; j < EMGC_MOMENTS; j++) {
        int32_t want = fit->moments[j];
        uint32_t size = emgc_max(emgc_abs(want), j == EMGC_SKEWNESS ? MIN_SKEWNESS_Q16 : 0);
        bool low = errors[j] < want;
        uint32_t miss = emgc_abs(emgc_wrap_sub(errors[j], want));
        int32_t error = (int32_t)emgc_fraction(emgc_min(miss, size - 1), size, 14);
        errors[j] = low ? -error : error;
    }
    errors[EMGC_MEAN] *= MEAN_WEIGHT;
    /* Near the median of EMG, 1% of the power spans 1 to 3% of the frequency; this takes 2. */
    errors[MEDIAN] = emgc_series_excess_q28(&fit->series, fit->median_q15) >> 13;
    int32_t cost = 0;
    for (unsigned j = 0; j < EMGC_FIT_ERRORS; j++) {
        errors[j] = emgc_clamp(errors[j], -MAX_ERROR, MAX_ERROR);
        cost += errors[j] * errors[j];
    }
    return cost;
}

/* Least squares, with the errors taken as linear in the gaps and a cost on moving them. Each step
 * is rounded as soon as it is known, so the later gaps, which matter less, make up for it. */
EMGC_COLD static void move_gaps(emgc_fit *fit, emgc_model *model, const int32_t *errors,
                                int32_t stiffness)
{
    unsigned order = (unsigned)model->order;
    int32_t (*normal)[EMGC_LPC_MAX_ORDER + 1] = fit->normal; /* column 0 is the right-hand side */
    for (unsigned i = 1; i <= order; i++) {
        for (unsigned k = 0; k <= i; k++) {
            const int32_t *other = k > 0 ? fit->slopes[k - 1] : errors;
            int32_t sum = k == i ? stiffness : 0;
            for (unsigned j = 0; j < EMGC_FIT_ERRORS; j++) {
                sum += fit->slopes[i - 1][j] * other[j];
            }
            normal[i][k] = sum;
        }
    }
    for (unsigned i = order; i > 0; i--) {
        normal[i][i] = emgc_clamp(normal[i][i], stiffness, INT32_MAX);
        for (unsigned k = 1; k < i; k++) {
            int64_t factor_q20 = emgc_quotient(normal[i][k], 20, normal[i][i]);
            for (unsigned j = 0; j <= k; j++) {
                normal[k][j] =
                    emgc_wrap_sub(normal[k][j], (int32_t)(factor_q20 * normal[i][j] >> 20));
            }
        }
    }
    for (unsigned i = 1; i <= order; i++) {
        int32_t step = -((emgc_quotient(normal[i][0], 1, normal[i][i]) + 1) >> 1);
        int32_t gap = model->gaps[i - 1];
        model->gaps[i - 1] = (int16_t)emgc_clamp(gap + step, EMGC_MIN_GAP, EMGC_MAX_GAP);
        for (unsigned k = i + 1; k <= order; k++) {
            normal[k][0] = emgc_wrap_add(normal[k][0], emgc_wrap_mul(normal[k][i], step));
        }
    }
}

/* The fit takes the median's error from the power on either side; here it is the true one. */
EMGC_COLD static EMGC_NOINLINE bool within_tolerance(const emgc_fit *fit, const emgc_model *model)
{
    int32_t errors[EMGC_FIT_ERRORS];
    find_errors(fit, model, errors);
    int32_t miss_q15 = emgc_series_median_q15(&fit->series) - fit->median_q15;
    errors[MEDIAN] = emgc_quotient(miss_q15, 14, fit->median_q15);
    for (unsigned j = 0; j < EMGC_FIT_ERRORS; j++) {
        uint32_t limit = fit->tolerance_q14 * (j == EMGC_MEAN ? MEAN_WEIGHT : 1);
        if (emgc_abs(errors[j]) > emgc_min(limit, MAX_ERROR - 1)) {
            return false;
        }
    }
    return true;
}

/* A round that does not lower the errors is dropped, and the next moves less far. */
EMGC_COLD static EMGC_NOINLINE void refine(emgc_fit *fit, emgc_model *model)
{
    int32_t errors[EMGC_FIT_ERRORS];
    int32_t least = find_errors(fit, model, errors);
    int32_t stiffness = STIFFNESS;
    bool stale = true;
    for (unsigned round = 0; round < fit->rounds; round++) {
        for (int i = 0; stale && i < model->order; i++) {
            model->gaps[i]++;
            find_errors(fit, model, fit->slopes[i]);
            model->gaps[i]--;
            for (unsigned j = 0; j < EMGC_FIT_ERRORS; j++) {
                fit->slopes[i][j] -= errors[j];
            }
        }
        stale = false;
        emgc_model trial;
        int32_t tried[EMGC_FIT_ERRORS];
        emgc_copy(&trial, model, sizeof trial);
        move_gaps(fit, &trial, errors, stiffness);
        int32_t cost = find_errors(fit, &trial, tried);
        if (cost < least) {
            least = cost;
            stale = fit->thorough;
            emgc_copy(model, &trial, sizeof trial);
            emgc_copy(errors, tried, sizeof tried);
        } else {
            stiffness *= 4;
        }
    }
}

EMGC_COLD void emgc_fit_model(emgc_fit *fit, int64_t *sums, emgc_model *model)
{
    bool measured = EMGC_WITH_HIGH_EFFORT && fit->series.r_q30;
    if (measured) {
        measure(fit, sums);
    }
    for (model->order = (int16_t)fit->order;; model->order++) {
        emgc_model_estimate(model, sums);
        if (measured && fit->rounds > 0) {
            refine(fit, model);
        }
        if (!measured || !fit->tolerance_q14 || model->order == EMGC_LPC_MAX_ORDER ||
            within_tolerance(fit, model)) {
            return;
        }
    }
}

#endif
