/* rms_error and prd: for each channel in turn, the coarsest setting whose decoded samples are
 * within its limit. Errors are compared as log2 of their sum of squares, in Q12. */
#include "blocks.h"
#include "fit.h"
#include "predict.h"

#if EMGC_WITH_WAVEFORM && EMGC_WITH_ERROR_TARGETS

#define CHUNK 32U
#define STEP_OVER_RMS_Q8 200 /* log2, where every coefficient is well above the step */
#define USUAL_BIAS 1300      /* of the error over its curve */
#define NEAR 48              /* settings */
#define NONE_MET (EMGC_WAVE_MIN_SETTING - 1)
#define NONE_MISSED (EMGC_WAVE_MAX_SETTING + 1)

static int32_t log_error(const emgc_wave_encoder *e, uint64_t sum)
{
    return (emgc_log2_q16(sum + 1) >> 4) + (int32_t)e->packet.gain * 2 * 4096;
}

/* The setting that would use up the limit if every coefficient were well above the step. */
static int32_t finest_setting(const emgc_wave_encoder *e, unsigned channel)
{
    int32_t mean = log_error(e, e->job->max_sse[channel]) - (emgc_log2_q16(e->packet.count) >> 4);
    return emgc_wave_clamp_setting(mean / 32 + STEP_OVER_RMS_Q8);
}

static int32_t likely_setting(emgc_wave_encoder *e, unsigned channel)
{
    int32_t finest = finest_setting(e, channel);
    emgc_wave_error_curve(e->curves, e->x, e->packet.length);
    int32_t setting = emgc_wave_curve_solve(e->curves, log_error(e, e->job->max_sse[channel]));
    return emgc_clamp(setting, finest, finest + 512);
}

/* Decodes the channel in hand just as the decoder will. */
static uint64_t measure_error(const emgc_wave_encoder *e, unsigned channel)
{
    const emgc_wave_packet *packet = &e->packet;
    emgc_copy(e->decoded, e->prediction, packet->length * sizeof *e->decoded);
    emgc_wave_add_levels(packet, e->decoded);
    emgc_wave_synthesise(packet, channel, e->decoded);
    uint64_t sum = 0;
    for (uint32_t at = 0; at < packet->count; at += CHUNK) {
        int32_t samples[CHUNK];
        uint32_t count = emgc_min(packet->count - at, CHUNK);
        emgc_transform_load(e->job, channel, at, count, samples);
        for (uint32_t i = 0; i < count; i++) {
            int64_t error = samples[i] - e->decoded[at + i];
            sum += (uint64_t)(error * error);
        }
    }
    return sum;
}

/* Each trial corrects the curve by how far off it was, and that `bias` also starts the next
 * channel. Where the curve is no guide, the trials close in on the limit from the settings known so
 * far. */
static bool find_setting(emgc_wave_encoder *e, unsigned channel, int32_t *bias)
{
    uint64_t limit = e->job->max_sse[channel];
    int32_t target = log_error(e, limit);
    int32_t tolerance = 8192 >> e->effort->closeness;
    int32_t met = NONE_MET;
    int32_t missed = NONE_MISSED;
    int32_t off = *bias;
    int32_t setting;
    int32_t before = 0;
    uint32_t met_width = 0;
    for (int32_t trial = 0;; trial++) {
        setting = emgc_wave_curve_solve(e->curves, target - tolerance * (trial + 2) / 2 - off);
        if (trial > 0 && (setting <= met || setting >= missed || trial > 5)) {
            int32_t stride = 1 << emgc_clamp(trial, 0, 12);
            setting = met == NONE_MET         ? missed - stride
                      : missed == NONE_MISSED ? met + 4 * stride
                                              : (met + missed) / 2;
        }
        setting = emgc_clamp(setting, met + 1, missed - 1);
        /* A change of width makes the error jump, so near the target the width stands. */
        bool near = trial > 0 && trial < 4 && emgc_abs(setting - before) < NEAR;
        emgc_wave_apply_setting(e, setting, near ? e->packet.width : 0);
        before = setting;
        uint64_t error = measure_error(e, channel);
        int32_t found = log_error(e, error);
        off = found - emgc_wave_curve_value(e->curves, setting);
        if (error > limit) {
            missed = setting;
        } else {
            met = setting;
            met_width = e->packet.width;
            if (target - found <= tolerance * (2 * trial + 2) || e->packet.width == 0) {
                break;
            }
        }
        if (missed - met <= 1 || (met != NONE_MET && trial >= e->effort->closeness)) {
            break;
        }
    }
    if (met != NONE_MET && met != setting) {
        emgc_wave_apply_setting(e, met, met_width);
    }
    *bias = e->packet.width > 0 ? off : *bias;
    return met != NONE_MET;
}

bool emgc_wave_meet_errors(emgc_wave_encoder *e)
{
    emgc_wave_packet *packet = &e->packet;
    if (emgc_wave_thorough(e)) {
        emgc_wave_search_blocks(e, likely_setting);
    } else {
        emgc_wave_follow_envelope(e);
    }
    emgc_wave_code_header(packet);
    int32_t bias = USUAL_BIAS;
    for (unsigned c = 0; c < packet->channels; c++) {
        int32_t finest = finest_setting(e, c);
        emgc_wave_analyse(e, c, finest);
        emgc_wave_store_reference(packet, c, e->x);
        emgc_wave_fit_predictor(e, c, e->effort->candidates, finest + STEP_OVER_RMS_Q8 / 2);
        emgc_wave_error_curve(e->curves, e->x, packet->length);
        if (!find_setting(e, c, &bias)) {
            return false;
        }
        emgc_wave_code_end(packet, false);
        emgc_wave_code_channel(packet, c);
        emgc_wave_commit(e, c);
    }
    return true;
}

#endif
