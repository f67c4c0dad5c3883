/* The stages of acelp mode, one at a time, on plain arrays. */
#include <stdlib.h>
#include <string.h>

#include "modes/acelp/encode.h"
#include "modes/acelp/layout.h"

#define CHANNELS 3 /* the last is the one under test */

static acelp_work work;
static acelp_frame frame;
static acelp_channel channels[CHANNELS];

/* Opens a packet's first frame, with `bits` of room. */
static void start(uint32_t length, uint32_t bits)
{
    memset(&frame, 0, sizeof frame);
    memset(channels, 0, sizeof channels);
    frame.first = true;
    frame.length = length;
    frame.end = bits;
    frame.ranks = work.ranks;
    memset(frame.plan.shares, 1, sizeof frame.plan.shares);
    emgc_acelp_open(&frame, channels, CHANNELS - 1);
}

/* Returns the number of bits. */
uint32_t code_pulses(uint8_t *bytes, uint32_t size, bool reading, int8_t *pulses, unsigned count)
{
    emgc_bits bits = {reading ? NULL : bytes, reading ? bytes : NULL, size, 0};
    emgc_acelp_code_pulses(&bits, pulses, count, work.ranks);
    return bits.position;
}

void find_envelope(const int32_t *own_q4, uint32_t bits, acelp_envelope *envelope)
{
    start(ACELP_FRAME, bits);
    memcpy(frame.own_q4 + ACELP_ORDER, own_q4, ACELP_FRAME * sizeof *own_q4);
    int32_t flatness_q15[2];
    emgc_acelp_find_envelope(&frame, &work.analysis, 2, envelope, flatness_q15);
}

/* `signals_q4` is two neighbours, the nearer last, and then the signal. */
void find_mix(const int32_t (*signals_q4)[ACELP_FRAME], acelp_mix *mix)
{
    start(ACELP_FRAME, 0);
    for (unsigned k = 0; k < CHANNELS; k++) {
        memcpy(channels[k].signal_q4 + ACELP_ORDER, signals_q4[k], sizeof signals_q4[k]);
    }
    emgc_acelp_find_mix(&frame, &work.mix, mix);
}

void recall(const int32_t *past_q4, uint8_t lag, unsigned fraction, int32_t *vector_q4)
{
    start(ACELP_FRAME, 0);
    memcpy(frame.excitation_q4, past_q4, ACELP_FRAME * sizeof *past_q4);
    frame.plan.lag = lag;
    memcpy(vector_q4, emgc_acelp_recall(&frame, 0, fraction), ACELP_SUBFRAME * sizeof *vector_q4);
}

/* Searches a frame of one subframe, and replaces `own_q4` with what it decodes to. */
void search(int32_t *own_q4, uint32_t length, const int16_t *a_q12, uint32_t bits, uint8_t paths,
            acelp_subframe *subframe)
{
    start(length, bits);
    memcpy(frame.own_q4 + ACELP_ORDER, own_q4, length * sizeof *own_q4);
    memcpy(frame.a_q12[0], a_q12, sizeof frame.a_q12[0]);
    acelp_effort effort = {.paths = paths, .gains = 5};
    emgc_acelp_search(&frame, 0, 0, &effort, &work.search, subframe);
    emgc_acelp_code_subframe(&frame, 0, subframe);
    memcpy(own_q4, frame.own_q4 + ACELP_ORDER, length * sizeof *own_q4);
}

static void encode_with(bool inner, const acelp_effort *effort)
{
    emgc_acelp_code_offset(&frame, 0, 0);
    acelp_mix mix;
    emgc_acelp_find_mix(&frame, &work.mix, &mix);
    emgc_acelp_code_mix(&frame, &mix);
    acelp_envelope wanted;
    int32_t flatness_q15[2];
    emgc_acelp_find_envelope(&frame, &work.analysis, effort->windows, &wanted, flatness_q15);
    acelp_envelope_code code = {.inner = inner && frame.channel->inner};
    emgc_acelp_quantise(&frame.context, &wanted, &code);
    emgc_acelp_code_filters(&frame, &code);
    frame.end += frame.channel->inner && !inner ? ACELP_LONE_BITS - ACELP_INNER_BITS : 0;
    emgc_acelp_encode_excitation(&frame, effort, flatness_q15, &work);
}

/* The squared error of a grid with no offsets, as one packet of whole frames, when its inner
 * channels all have 13-bit LSFs or all have 38-bit ones. Both get the same bits for the rest. */
double grid_error(const int32_t *samples, uint32_t frames, uint16_t count, const int16_t *grid,
                  uint16_t rows, uint16_t columns, bool inner)
{
    emgc_config config = {
        .format.channels = count, .grid = grid, .grid_rows = rows, .grid_columns = columns};
    acelp_channel *all = calloc(count, sizeof *all);
    emgc_acelp_arrange(&config, all);
    start(ACELP_FRAME, 0);
    double error = 0;
    for (; frames > 0; frames--, samples += ACELP_FRAME * count, frame.first = false) {
        for (acelp_channel *channel = all; channel < all + count; channel++) {
            int32_t *signal_q4 = channel->signal_q4 + ACELP_ORDER;
            memcpy(channel->signal_q4, channel->signal_q4 + ACELP_FRAME, 4 * ACELP_ORDER);
            for (unsigned n = 0; n < ACELP_FRAME; n++) {
                signal_q4[n] = 16 * samples[n * count + channel->index];
            }
            frame.end += 244;
            emgc_acelp_open(&frame, all, (uint32_t)(channel - all));
            encode_with(inner, &emgc_acelp_efforts[EMGC_EFFORT_NORMAL]);
            for (unsigned n = 0; n < ACELP_FRAME; n++) {
                double miss = signal_q4[n] / 16.0 - samples[n * count + channel->index];
                error += miss * miss;
            }
        }
    }
    free(all);
    return error;
}
