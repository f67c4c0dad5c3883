#include "../../dsp/dwt.h"
#include "../../entropy/logistic.h"
#include "window.h"

#if EMGC_WITH_WAVELET

void emgc_wavelet_synthesise(int32_t *window, uint32_t length, int32_t mean, unsigned sample_bits,
                             int32_t *scratch)
{
    unsigned shift = WAVELET_SCALE_BITS - sample_bits;
    int32_t half = (int32_t)(1U << shift >> 1);
    int32_t rail = emgc_rail(sample_bits);
    emgc_dwt_inverse(window, length, scratch);
    for (uint32_t i = 0; i < length; i++) {
        int32_t sample = emgc_wrap_add(emgc_wrap_add(window[i], half) >> shift, mean);
        window[i] = emgc_clamp(sample, ~rail, rail);
    }
}

#if EMGC_WITH_DECODER

static bool get_profile(emgc_range_decoder *rc, uint8_t bits[WAVELET_BANDS])
{
    uint32_t now = emgc_range_get_bits(rc, 5);
    for (unsigned m = 0; m < WAVELET_BANDS; m++) {
        if (m > 0 && now > 0) {
            now -= emgc_range_get_golomb(rc, 0);
        }
        if (now > WAVELET_MAX_BITS) {
            return false;
        }
        bits[m] = (uint8_t)now;
    }
    return true;
}

static void get_window(emgc_range_decoder *rc, const uint8_t *bits, int32_t *to, uint32_t length)
{
    emgc_wavelet_model model = WAVELET_MODEL_START;
    for (unsigned m = 0; m < WAVELET_BANDS; m++) {
        emgc_wavelet_enter(&model, bits, m);
        for (uint32_t i = 0; i < length / WAVELET_BANDS; i++) {
            int32_t value = bits[m] ? emgc_logistic_get(rc, emgc_wavelet_mean_q8(&model)) : 0;
            emgc_wavelet_learn(&model, emgc_abs(value));
            *to++ = emgc_wavelet_dequantise(value, bits[m]);
        }
    }
}

size_t emgc_wavelet_decode_size(const emgc_format *format, uint32_t count)
{
    (void)format;
    return sizeof(int32_t) * emgc_min(emgc_wavelet_padded(count), WAVELET_WINDOW) * 3 / 2;
}

emgc_status emgc_wavelet_decode(const emgc_format *format, emgc_bytes payload, uint32_t count,
                                int32_t *frames, void *work)
{
    uint32_t padded = emgc_wavelet_padded(count);
    int32_t *window = work;
    int32_t *scratch = window + emgc_min(padded, WAVELET_WINDOW);
    uint8_t bits[WAVELET_BANDS];
    emgc_range_decoder rc;
    emgc_range_decoder_init(&rc, payload.data, (uint32_t)payload.size);
    bool shared = emgc_range_get_bits(&rc, 1);
    for (uint32_t channel = 0; channel < format->channels; channel++) {
        if ((channel == 0 || !shared) && !get_profile(&rc, bits)) {
            return EMGC_ERR_CORRUPT;
        }
        int32_t mean = (int32_t)emgc_range_get_bits(&rc, format->bits) + ~emgc_rail(format->bits);
        for (uint32_t start = 0; start < count; start += WAVELET_WINDOW) {
            uint32_t length = emgc_min(padded - start, WAVELET_WINDOW);
            get_window(&rc, bits, window, length);
            emgc_wavelet_synthesise(window, length, mean, format->bits, scratch);
            for (uint32_t i = 0; i < emgc_min(length, count - start); i++) {
                frames[(start + i) * format->channels + channel] = window[i];
            }
        }
        if (emgc_range_overrun(&rc)) {
            return EMGC_ERR_CORRUPT;
        }
    }
    return EMGC_OK;
}

#endif
#endif
