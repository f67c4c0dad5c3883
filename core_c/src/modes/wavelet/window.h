/* What the wavelet encoder and decoder share: the windows of a channel, and the model under which
 * their coefficients are coded. docs/format/wavelet.md defines the payload. */
#ifndef EMGC_MODES_WAVELET_WINDOW_H
#define EMGC_MODES_WAVELET_WINDOW_H

#include "../../dsp/fixed.h"
#include "profile.h"

#define WAVELET_WINDOW 2048U
#define WAVELET_SCALE_BITS 24 /* samples are scaled to this word before the transform */

/* A channel's coefficients: its frames, made up to whole sub-bands. */
EMGC_INLINE uint32_t emgc_wavelet_padded(uint32_t count)
{
    return (count + WAVELET_BANDS - 1) & ~(uint32_t)(WAVELET_BANDS - 1);
}

/* Two running means of the quantised magnitudes, carried along a window. */
typedef struct emgc_wavelet_model {
    uint32_t fast_q8;
    uint32_t slow_q8;
} emgc_wavelet_model;

#define WAVELET_MODEL_START {256, 256}

/* Each sub-band starts from the one before, in its own steps. The finest levels start lower. */
EMGC_INLINE void emgc_wavelet_enter(emgc_wavelet_model *model, const uint8_t *bits, unsigned m)
{
    if (m > 0) {
        unsigned shift = (unsigned)(bits[m - 1] - bits[m]);
        bool new_level = (m & (m - 1)) == 0;
        model->slow_q8 >>= shift + (new_level && m >= 4);
        model->fast_q8 = new_level ? model->slow_q8 : model->fast_q8 >> shift;
    }
}

EMGC_INLINE uint32_t emgc_wavelet_mean_q8(const emgc_wavelet_model *model)
{
    return (model->fast_q8 + model->slow_q8) / 2;
}

EMGC_INLINE void emgc_wavelet_learn(emgc_wavelet_model *model, uint32_t magnitude)
{
    int32_t seen_q8 = (int32_t)(emgc_min(magnitude, 1U << 22) << 8) + 4;
    model->fast_q8 += (uint32_t)((seen_q8 - (int32_t)model->fast_q8) >> 2);
    model->slow_q8 += (uint32_t)((seen_q8 - (int32_t)model->slow_q8) >> 4);
}

EMGC_INLINE int32_t emgc_wavelet_dequantise(int32_t value, unsigned bits)
{
    return (int32_t)((uint32_t)value << (WAVELET_MAX_BITS - bits));
}

/* Turns a window of coefficients into samples, in place. `scratch` holds half a window. */
void emgc_wavelet_synthesise(int32_t *window, uint32_t length, int32_t mean, unsigned sample_bits,
                             int32_t *scratch);

size_t emgc_wavelet_decode_size(const emgc_format *format, uint32_t count);
emgc_status emgc_wavelet_decode(const emgc_format *format, emgc_bytes payload, uint32_t count,
                                int32_t *frames, void *work);

#endif
