/* The sizes of the mode, and what it keeps of each channel. Signals are in sixteenths of a count,
 * less the channel's offset. */
#ifndef EMGC_MODES_ACELP_CHANNEL_H
#define EMGC_MODES_ACELP_CHANNEL_H

#include <stdbool.h>
#include <stdint.h>

#define ACELP_FRAME 160
#define ACELP_SUBFRAME 40
#define ACELP_SUBFRAMES 4
#define ACELP_ORDER 10
#define ACELP_NEIGHBOURS 4
#define ACELP_DELAYED ACELP_NEIGHBOURS /* the last term of a mix */
#define ACELP_TERMS (ACELP_NEIGHBOURS + 1)

#define ACELP_LIMIT_Q4 (1 << 28) /* of every signal: the span of a 24-bit converter */

/* For the short loops of fixed length in which the time goes. */
#if defined(__GNUC__)
#define ACELP_UNROLL _Pragma("GCC unroll 10")
#else
#define ACELP_UNROLL
#endif

/* The LSFs of the second and the fourth subframe. */
typedef struct acelp_envelope {
    int16_t lsf_q15[2][ACELP_ORDER];
} acelp_envelope;

/* How a channel is predicted from its neighbours. Action potentials travel along the fibres, so one
 * of the first two counts again, a few samples earlier or later. */
typedef struct acelp_mix {
    int8_t weights_q3[ACELP_TERMS];
    uint8_t delay; /* 8 times which neighbour, plus which of the delays -4 to -1 and 1 to 4 */
} acelp_mix;

/* Channels are held in the order in which they are coded. */
typedef struct acelp_channel {
    /* The end of the frame before, then this frame: the encoder's input in counts until the frame
     * is coded, and the decoded signal from then on. */
    int32_t signal_q4[ACELP_ORDER + ACELP_FRAME];
    int32_t offset;
    int16_t excitation[ACELP_FRAME]; /* of the frame before, shifted down */
    acelp_envelope envelope;
    uint16_t index; /* its place in a frame of samples */
    uint16_t above; /* how many channels back the electrode above it is; 0 if there is none */
    bool inner;     /* it also has one to its left, which is the channel before */
    uint8_t excitation_shift;
    uint8_t gain;
    acelp_mix mix;
} acelp_channel;

#endif
