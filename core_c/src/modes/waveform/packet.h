/* What the encoder and the decoder both know about a packet. docs/format/waveform.md defines it.
 *
 *     baseline of each channel | header | channel | channel | ...
 *     channel: end flag, width, predictor, step, levels
 *
 *     samples = baseline + inverse MDCT(level x step + prediction from earlier channels) / 2^gain
 *
 * A channel's coefficients lie block after block, in the place of its samples.
 */
#ifndef EMGC_WAVEFORM_PACKET_H
#define EMGC_WAVEFORM_PACKET_H

#include "../../../include/emgc.h"
#include "../../dsp/fixed.h"
#include "../../dsp/mdct.h"
#include "../../dsp/memory.h"
#include "coder.h"

#define EMGC_WAVE_MIN_ORDER 2
#define EMGC_WAVE_BANDS 4
#define EMGC_WAVE_KNOT_ORDER 8
#define EMGC_WAVE_MAX_REFERENCES 6
#define EMGC_WAVE_MAX_PRECISION 6
#define EMGC_WAVE_MAX_WEIGHT 4095
#define EMGC_WAVE_MAX_TRELLIS 2
#define EMGC_WAVE_MAX_STEP (28 * 16)

typedef struct emgc_wave_predictor {
    uint8_t references;
    uint8_t bands;                               /* those above are not predicted */
    uint8_t precision;                           /* fraction bits of the weights */
    uint16_t distance[EMGC_WAVE_MAX_REFERENCES]; /* how many channels back, less one */
    int16_t weight[EMGC_WAVE_MAX_REFERENCES][EMGC_WAVE_BANDS];
} emgc_wave_predictor;

typedef struct emgc_wave_packet {
    emgc_wave_coder *coder;
    uint32_t channels;
    uint32_t bits;
    uint32_t count;  /* frames */
    uint32_t length; /* coefficients a channel: `count`, rounded up */
    uint32_t knots;  /* of each baseline */

    /* The header. */
    uint32_t
        trellis;   /* 0: none; otherwise it has 4 << trellis states, and the level model learns */
    uint32_t gain; /* samples are scaled by 2^gain before the transform */
    emgc_blocks blocks;

    /* The channel in hand. */
    uint32_t width;  /* sixteenths of each block that have levels */
    uint32_t step;   /* see emgc_wave_step() */
    int32_t *levels; /* those of one block straight after those of the one before */
    emgc_wave_predictor *predictor;

    int32_t *baselines;       /* channels x knots */
    int16_t *references;      /* channels x length: coefficients, band after band */
    uint8_t *reference_shift; /* channels: the bits that they dropped */
    uint32_t *spectra;        /* the level model's memory; also the transform's scratch */
} emgc_wave_packet;

/* log2(x) + 2 for x > 0, in Q`fraction`, straight between powers of two. */
EMGC_INLINE int32_t emgc_wave_log(uint32_t x, unsigned fraction)
{
    EMGC_ASSERT(x > 0);
#if defined(__GNUC__) && !defined(__ARM_ARCH_6M__)
    unsigned zeros = (unsigned)__builtin_clz(x);
#else
    unsigned zeros = 32 - emgc_bit_length(x);
#endif
    return (int32_t)((32U << fraction) + (x << zeros >> (31 - fraction)) - (zeros << fraction));
}

/* The step of the quantiser, on the scale of the coefficients: 4 to 2^30, 16 to the octave. */
EMGC_INLINE uint32_t emgc_wave_step(const emgc_wave_packet *packet)
{
    return emgc_exp2((int32_t)(packet->step + 32) << 12);
}

/* How many coefficients of a block have levels. */
EMGC_INLINE uint32_t emgc_wave_coded(uint32_t width, unsigned order)
{
    return ((width << order) + EMGC_WAVE_FULL_WIDTH - 1) / EMGC_WAVE_FULL_WIDTH;
}

/* For a multiple of 4 values. */
void emgc_wave_clear(int32_t *x, uint32_t count);

/* Sets the sizes, and takes all but `spectra` from the arena. */
void emgc_wave_lay_out(emgc_wave_packet *packet, const emgc_format *format, uint32_t count,
                       emgc_arena *arena);

/* The order of the longest block that may start at `at`. */
unsigned emgc_wave_longest_block(const emgc_wave_packet *packet, uint32_t at);

void emgc_wave_code_header(emgc_wave_packet *packet);

/* Once `end` is true, this channel and those after it have only their baselines. */
bool emgc_wave_code_end(emgc_wave_packet *packet, bool end);

void emgc_wave_code_channel(emgc_wave_packet *packet, unsigned channel);

/* Adds the levels of the channel in hand, times its step, to its prediction `x`. */
void emgc_wave_add_levels(const emgc_wave_packet *packet, int32_t *x);

/* Turns coefficients into samples, in place. */
void emgc_wave_synthesise(const emgc_wave_packet *packet, unsigned channel, int32_t *x);

#endif
