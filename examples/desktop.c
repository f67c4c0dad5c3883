/* Stands in for a board:  record < samples.i16 > out.emgc */
#include <stdio.h>

#include "record.h"

bool adc_read(adc_block *block)
{
    block->count = fread(block->frames, sizeof block->frames[0], BLOCK_FRAMES, stdin);
    block->lost = 0;
    return block->count > 0;
}

void uart_write(const uint8_t *data, size_t size)
{
    (void)fwrite(data, 1, size, stdout);
}

int main(void)
{
    emgc_status status = record();
    if (status != EMGC_OK) {
        (void)fprintf(stderr, "%s\n", emgc_status_message(status));
    }
    return status != EMGC_OK || fflush(stdout) != 0 || ferror(stdout);
}
