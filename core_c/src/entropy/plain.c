#include "plain.h"

#include "../dsp/memory.h"

EMGC_NOINLINE void emgc_plain_put(emgc_plain_writer *writer, uint32_t value, unsigned bits)
{
    emgc_plain_put_inline(writer, value, bits);
}

EMGC_COLD void emgc_plain_put_number(emgc_plain_writer *writer, uint32_t number)
{
    EMGC_ASSERT((number + 1) >> EMGC_PLAIN_NUMBER_BITS == 0);
    unsigned bits = 0;
    while ((number + 1) >> bits > 1) {
        bits++;
    }
    emgc_plain_put(writer, 1U << bits, bits + 1);
    emgc_plain_put(writer, number + 1 - (1U << bits), bits);
}

EMGC_COLD void emgc_plain_finish(const emgc_plain_writer *writer, uint8_t *to)
{
    for (uint32_t left = (writer->count + 7) / 8; left-- > 0;) {
        *to++ = (uint8_t)(writer->pending >> 8 * left);
    }
    emgc_copy(to, writer->end - writer->size, writer->size);
}

#if EMGC_WITH_DECODER

uint32_t emgc_plain_get_number(emgc_plain_reader *reader)
{
    unsigned bits = 0;
    while (!emgc_plain_get(reader, 1) && bits < EMGC_PLAIN_NUMBER_BITS - 1) {
        bits++;
    }
    uint32_t low = emgc_plain_get(reader, bits / 2);
    return (1U << bits | emgc_plain_get(reader, bits - bits / 2) << bits / 2 | low) - 1;
}

#endif
