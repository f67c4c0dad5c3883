/* One frame of one channel, as the encoder and the decoder both see it.
 *
 *     neighbours --> mix ----------------------------------+
 *                                                          v
 *     pulses x step --> (+) --> excitation --> 1 / A(z) --(+)--> signal --> + offset --> samples
 *                        ^          |                   own
 *                        +-- lag <--+
 *
 * The steps below are called in their order. Each codes some fields (see entropy/bits.h) and acts
 * on them; between steps, the encoder looks at the frame to choose what comes next.
 */
#ifndef EMGC_MODES_ACELP_FRAME_H
#define EMGC_MODES_ACELP_FRAME_H

#include "envelope.h"
#include "near.h"
#include "pulses.h"

#define ACELP_WEIGHT_BITS 5
#define ACELP_WEIGHT_BIAS 16 /* weights are -16 to 15 */
#define ACELP_DELAY_BITS 4
#define ACELP_MAX_DELAY 4
#define ACELP_MAX_SHARE 4
#define ACELP_LAG_BITS 7
#define ACELP_MIN_LAG 28
#define ACELP_MAX_LAG (ACELP_MIN_LAG + (1 << ACELP_LAG_BITS) - 1)
#define ACELP_FRACTION_BITS 3
#define ACELP_WHOLE_LAG 4 /* the fraction that is none */
#define ACELP_ADAPTIVE_BITS 2
#define ACELP_GAIN_BITS 7
#define ACELP_MAX_GAIN 103 /* its step is within the limit of a signal */

/* A subframe with less room has no fields. This is enough for one with no lag and the expected
 * gain, so the encoder never overruns. */
#define ACELP_LEAST_SUBFRAME_BITS (ACELP_ADAPTIVE_BITS + ACELP_GAIN_BITS)

/* No frame is given less, which is more than can come before its first subframe. */
#define ACELP_LEAST_FRAME_BITS 152

/* How the frame's excitation is made. */
typedef struct acelp_plan {
    uint8_t shares[ACELP_SUBFRAMES]; /* of the bits: 1 to ACELP_MAX_SHARE */
    uint8_t lag;                     /* 0: the adaptive codebook is not used */
} acelp_plan;

typedef struct acelp_subframe {
    uint8_t adaptive; /* the gain of the adaptive codebook, as an index; 0 is none */
    uint8_t fraction; /* the lag is the frame's plus (fraction - 4) / 6 */
    uint8_t gain;     /* of the pulses */
    int8_t pulses[ACELP_SUBFRAME];
} acelp_subframe;

typedef struct acelp_frame {
    /* Set by the caller. */
    emgc_bits bits;
    uint32_t end;      /* the position that the frame must not pass */
    uint32_t length;   /* in samples; short only at the end of a packet */
    bool first;        /* of its packet */
    acelp_rank *ranks; /* room for ACELP_MAX_PULSES + 1, used only within a step */

    acelp_channel *channel;
    const acelp_channel *neighbours[ACELP_NEIGHBOURS];
    unsigned neighbour_count;
    acelp_context context;
    acelp_plan plan;
    bool has_gain;                               /* channel->gain predicts the next gain */
    int16_t a_q12[ACELP_SUBFRAMES][ACELP_ORDER]; /* A(z) less its leading 1 */

    /* What the neighbours leave unexplained, laid out as channel->signal_q4. Subframes not yet
     * coded hold the encoder's target. */
    int32_t own_q4[ACELP_ORDER + ACELP_FRAME];
    int32_t excitation_q4[2 * ACELP_FRAME]; /* the frame before, then this one */
} acelp_frame;

/* Turns to the channel at `place` in the order of coding. */
void emgc_acelp_open(acelp_frame *frame, acelp_channel *channels, uint32_t place);

/* Moves the channel's offset by `change`, to within `slack` counts. */
void emgc_acelp_code_offset(acelp_frame *frame, int32_t change, uint32_t slack);

/* Takes the weighted neighbours from the signal, which leaves `own_q4`. */
void emgc_acelp_code_mix(acelp_frame *frame, const acelp_mix *mix);

/* Sets `a_q12`. */
void emgc_acelp_code_filters(acelp_frame *frame, const acelp_envelope_code *code);

/* Codes frame->plan. */
void emgc_acelp_code_plan(acelp_frame *frame);

/* Decodes the subframe into `own_q4` and the channel's signal. */
void emgc_acelp_code_subframe(acelp_frame *frame, unsigned s, acelp_subframe *subframe);

/* Keeps the excitation for the next frame. */
void emgc_acelp_close(acelp_frame *frame);

/* The subframes that hold samples. */
static inline unsigned emgc_acelp_subframes(const acelp_frame *frame)
{
    unsigned count = 1;
    while (count < ACELP_SUBFRAMES && count * ACELP_SUBFRAME < frame->length) {
        count++;
    }
    return count;
}

/* The bits that subframe `s`, which comes next, may take. */
uint32_t emgc_acelp_room(const acelp_frame *frame, unsigned s);

/* The height of a pulse: 2^(gain / 4) quarters of a count. */
int32_t emgc_acelp_step_q4(unsigned gain);

/* Writes the adaptive codebook's vector, at a gain of 1, as the excitation of subframe `s`, and
 * returns it. */
const int32_t *emgc_acelp_recall(acelp_frame *frame, unsigned s, unsigned fraction);

/* A(z) applied to `own_q4` over subframe `s`: the excitation that would give it exactly. */
void emgc_acelp_residual(const acelp_frame *frame, unsigned s, int32_t *residual_q4);

/* In samples, of the delay in a mix. */
static inline int emgc_acelp_delay(unsigned delay)
{
    return (int)(delay & 7) - ACELP_MAX_DELAY + (int)(delay >> 2 & 1);
}

EMGC_INLINE int32_t emgc_acelp_limit(int32_t x_q4)
{
    return emgc_clamp(x_q4, -ACELP_LIMIT_Q4, ACELP_LIMIT_Q4 - 1);
}

#endif
