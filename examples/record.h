/* What record.c needs from your firmware. */
#ifndef RECORD_H
#define RECORD_H

#include <emgc.h>

#define CHANNELS 8
#define BLOCK_FRAMES 32

typedef struct adc_block {
    int16_t frames[BLOCK_FRAMES][CHANNELS];
    size_t count;
    uint32_t lost; /* frames that were overwritten just before these */
} adc_block;

/* Waits for samples. False ends the recording. */
bool adc_read(adc_block *block);

/* Sends or copies the bytes before it returns. `size` may be 0. */
void uart_write(const uint8_t *data, size_t size);

emgc_status record(void);

#endif
