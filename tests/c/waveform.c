/* Waveform mode and its transform, called with plain arrays. */
#include <stdlib.h>
#include <string.h>

#include "dsp/mdct.h"
#include "modes/waveform/encoder.h"

void probe_mdct(uint8_t *orders, uint32_t count, int32_t *x, bool inverse)
{
    int32_t scratch[1 << EMGC_MDCT_MAX_ORDER];
    emgc_blocks blocks = {orders, count};
    (inverse ? emgc_mdct_inverse : emgc_mdct_forward)(&blocks, x, scratch);
}

/* The samples are 24-bit, channel after channel. Without `max_sse` the budget is the target. The
 * working memory starts out full of `fill`. */
uint32_t probe_encode(const int32_t *samples, uint32_t count, uint32_t channels, uint32_t effort,
                      const uint64_t *max_sse, uint32_t budget, int fill, uint8_t *out)
{
    emgc_config config = {.format = {.channels = (uint16_t)channels, .bits = 24},
                          .effort = (uint8_t)effort,
                          .target = max_sse ? EMGC_TARGET_RMS_ERROR : EMGC_TARGET_BITRATE};
    emgc_transform_job job = {&config, count, samples, count, max_sse, out, budget};
    size_t size = emgc_wave_transform.work_size(&config, count);
    void *work = memset(malloc(size), fill, size);
    uint32_t bytes = emgc_wave_transform.encode(&job, work, NULL);
    free(work);
    return bytes;
}

bool probe_decode(const uint8_t *payload, uint32_t size, uint32_t count, uint32_t channels,
                  uint32_t bits, int32_t *frames)
{
    emgc_format format = {.channels = (uint16_t)channels, .bits = (uint8_t)bits};
    size_t bytes = emgc_waveform_mode.decode_size(&format, count);
    void *work = memset(malloc(bytes), 0xA5, bytes);
    emgc_bytes data = {payload, size};
    emgc_status status = emgc_waveform_mode.decode(&format, data, count, frames, work);
    free(work);
    return status == EMGC_OK;
}
