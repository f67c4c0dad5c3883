/* The encoder's state and the steps that its two kinds of target share.
 *
 * A "setting" is log2 of the quantiser's step in Q8. The payload holds the nearest sixteenth of an
 * octave, and the rest goes into the price of a bit, so error and size change smoothly with it.
 */
#ifndef EMGC_WAVEFORM_ENCODER_H
#define EMGC_WAVEFORM_ENCODER_H

#include "../transform.h"
#include "curve.h"
#include "packet.h"

#define EMGC_WAVE_MIN_SETTING (2 * 256)
#define EMGC_WAVE_MAX_SETTING (EMGC_WAVE_MIN_SETTING + 16 * EMGC_WAVE_MAX_STEP)

#define EMGC_WAVE_MAX_CANDIDATES 48
#define EMGC_WAVE_MAX_SEARCHED 32

/* What an effort buys. */
typedef struct emgc_wave_effort {
    uint8_t trellis;
    uint8_t references;
    uint8_t candidates; /* earlier channels that are tried as references */
    uint8_t searched;   /* most channels whose spectra choose the blocks; 0: their envelopes do */
    uint8_t closeness;  /* a search for the step stops within about 2^-closeness of its target */
    uint8_t rounds;     /* under a bit rate: most rounds of measuring and then coding */
} emgc_wave_effort;

typedef struct emgc_wave_encoder {
    emgc_wave_packet packet;
    const emgc_transform_job *job;
    const emgc_wave_effort *effort;
    unsigned max_order;
    int32_t *x;                /* length: the channel in hand, less its prediction */
    int32_t *prediction;       /* length; until it is made, scratch for the transform and the fit */
    int32_t *decoded;          /* length, under an error target */
    emgc_wave_curve *curves;   /* one; under a bit rate, then one for each channel */
    emgc_wave_coder *snapshot; /* under a bit rate: one, and another above fast effort */
} emgc_wave_encoder;

extern const emgc_transform emgc_wave_transform;

/* Whether the code for normal and best effort is to run. */
EMGC_INLINE bool emgc_wave_thorough(const emgc_wave_encoder *e)
{
    return EMGC_WITH_HIGH_EFFORT && e->effort->searched > 0;
}

EMGC_INLINE int32_t emgc_wave_clamp_setting(int32_t setting)
{
    return emgc_clamp(setting, EMGC_WAVE_MIN_SETTING, EMGC_WAVE_MAX_SETTING);
}

/* Sets e->x to a channel's coefficients, accurate enough to be quantised at `setting`. */
void emgc_wave_analyse(const emgc_wave_encoder *e, unsigned channel, int32_t setting);

/* Sets the step and the levels of the channel in hand; and its width too, if `width` is 0. */
void emgc_wave_apply_setting(emgc_wave_encoder *e, int32_t setting, uint32_t width);

/* Stores the channel in hand, as it will be decoded, for later channels to be predicted from. */
void emgc_wave_commit(const emgc_wave_encoder *e, unsigned channel);

/* Each of these codes all that follows the baselines. */
bool emgc_wave_meet_errors(emgc_wave_encoder *e);
void emgc_wave_meet_budget(emgc_wave_encoder *e);

#endif
