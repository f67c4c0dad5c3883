/* What the transform modes share: holding a packet of samples, turning the user's target into a
 * limit on error or on bytes, and ending in lossless coding when that is no larger.
 *
 * A transform mode supplies an emgc_transform, calls the two functions below from its own plan and
 * init, and puts the other four in its emgc_mode as they are.
 */
#ifndef EMGC_MODES_TRANSFORM_H
#define EMGC_MODES_TRANSFORM_H

#include "mode.h"

/* One packet to code. */
typedef struct emgc_transform_job {
    const emgc_config *config;
    uint32_t count;
    const void *samples; /* channel after channel, `stride` apart; see emgc_transform_load() */
    uint32_t stride;
    /* rms_error or prd: for each channel, the largest sum of squared errors that the decoder's
     * integer output may have. Otherwise NULL. */
    const uint64_t *max_sse;
    uint8_t *out;
    uint32_t budget; /* bytes; without max_sse, the aim is the least error that fits */
} emgc_transform_job;

#define EMGC_TRANSFORM_FAILED UINT32_MAX

typedef struct emgc_transform {
    /* Bytes of working memory, which the lossless coder borrows between calls of encode(). */
    size_t (*work_size)(const emgc_config *config, uint32_t packet_samples);

    /* Bytes kept from packet to packet, zero at first. If there are any, the mode is sequential. */
    size_t (*kept_size)(const emgc_config *config, uint32_t packet_samples);

    /* Returns the payload's size, or EMGC_TRANSFORM_FAILED if max_sse cannot be met within the
     * budget. Under bitrate or cf it never fails. */
    uint32_t (*encode)(const emgc_transform_job *job, void *work, void *kept);
} emgc_transform;

/* Copies `count` samples of a channel, from frame `start`. (Up to 16 bits are held as int16_t.) */
void emgc_transform_load(const emgc_transform_job *job, unsigned channel, uint32_t start,
                         uint32_t count, int32_t *to);

/* Sets all of the layout but floor_bytes. */
emgc_status emgc_transform_plan(const emgc_transform *transform, const emgc_config *config,
                                emgc_layout *layout);
void emgc_transform_init(const emgc_transform *transform, void *state, const emgc_config *config,
                         const emgc_layout *layout);

void emgc_transform_begin(void *state, uint8_t *out, bool fresh);
void emgc_transform_push(void *state, const int32_t *frames, uint32_t count);
void emgc_transform_finish(void *state, uint32_t budget, emgc_payload *payload);
void emgc_transform_pass(void *state);

#endif
