/* The decoding half of emgc_lossless_mode. */
#ifndef EMGC_MODES_LOSSLESS_DECODER_H
#define EMGC_MODES_LOSSLESS_DECODER_H

#include "../mode.h"

size_t emgc_lossless_decode_size(const emgc_format *format, uint32_t count);

emgc_status emgc_lossless_decode(const emgc_format *format, emgc_bytes payload, uint32_t count,
                                 int32_t *frames, void *work);

#endif
