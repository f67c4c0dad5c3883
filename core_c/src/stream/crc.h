/* CRC-32, as in Ethernet and zlib. */
#ifndef EMGC_STREAM_CRC_H
#define EMGC_STREAM_CRC_H

#include <stddef.h>
#include <stdint.h>

/* Runs bytes through the register, with no inversion before or after. */
uint32_t emgc_crc_update(uint32_t crc, const uint8_t *data, size_t size);

static inline uint32_t emgc_crc(const uint8_t *data, size_t size)
{
    return ~emgc_crc_update(UINT32_MAX, data, size);
}

/* The product of two registers as polynomials. Multiplying by EMGC_CRC_ONE_BYTE does to a register
 * what one zero byte does. */
uint32_t emgc_crc_multiply(uint32_t a, uint32_t b);
#define EMGC_CRC_ONE_BYTE 0x00800000U

#endif
