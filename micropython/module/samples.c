#include "binding.h"

void emgc_mp_get_samples(mp_obj_t buffer, mp_uint_t access, unsigned bits, bool is_unsigned,
                         emgc_mp_samples *samples)
{
    mp_buffer_info_t info;
    bool usable = mp_obj_get_type(buffer) != &mp_type_str && mp_get_buffer(buffer, &info, access);
    int code = usable ? info.typecode : 0;
    samples->is_signed = code >= 'a';
    if (code == 'B' || code == BYTEARRAY_TYPECODE) {
        samples->width = bits <= 8 ? 1 : (bits <= 16 ? 2 : 4);
        samples->is_signed = !is_unsigned;
    } else if (code == 'b') {
        samples->width = 1;
    } else if (code == 'h' || code == 'H') {
        samples->width = 2;
    } else if (code == 'i' || code == 'I' || (sizeof(long) == 4 && (code == 'l' || code == 'L'))) {
        samples->width = 4;
    } else {
        emgc_mp_fail(&mp_type_TypeError,
                     "samples must be an array of integers of up to 32 bits, a bytearray or a "
                     "memoryview");
    }
    if ((info.len & (samples->width - 1U)) != 0) {
        emgc_mp_fail(&mp_type_ValueError, "the bytes are not a whole number of samples");
    }
    samples->bytes = info.buf;
    samples->count = info.len >> (samples->width >> 1);
}

int32_t emgc_mp_sample(const emgc_mp_samples *samples, size_t at)
{
    const uint8_t *first = samples->bytes + at * samples->width;
    const uint8_t *byte = first + samples->width - 1;
    uint32_t value = samples->is_signed && *byte > INT8_MAX ? 0xFFFFFF00U | *byte : *byte;
    while (byte != first) {
        value = value << 8 | *--byte;
    }
    return !samples->is_signed && value > INT32_MAX ? INT32_MAX : (int32_t)value;
}
