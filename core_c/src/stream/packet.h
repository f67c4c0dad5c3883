/* The bytes of one packet. A number is 7 bits a byte, lowest first, with bit 7 set if more follow.
 *
 *     | 0xEC | type:4 stream:4 | length | check:16 | index | data ...      | CRC:32 |
 *                                                  \--- `length` bytes ---/
 *
 * In a samples packet the data is one of
 *
 *     types 0, 2   | count | tag | payload ... |
 *     types 1, 3   | count | version:4 mode:4 | unsigned:1 bits:7 | channels | num | den | payload
 */
#ifndef EMGC_STREAM_PACKET_H
#define EMGC_STREAM_PACKET_H

#include "../../include/emgc.h"

#define EMGC_SYNC 0xEC
#define EMGC_CRC_BYTES 4
#define EMGC_MAX_LEAD (EMGC_MAX_FRAMING - EMGC_CRC_BYTES) /* all that precedes packet.data */

/* Checks all but the mode. rate_den may still be 0. */
emgc_status emgc_check_format(const emgc_format *format);

/* Writes what precedes packet->data, and returns its size. */
uint32_t emgc_packet_lead(const emgc_packet *packet, uint8_t lead[EMGC_MAX_LEAD]);

/* Appends the CRC to the `size` bytes at `start`, and returns the new size. */
uint32_t emgc_packet_seal(uint8_t *start, uint32_t size);

#define EMGC_HEADER_BAD 0
#define EMGC_HEADER_SHORT UINT32_MAX

/* The size of the whole packet that starts at `start`, or one of the two values above. */
uint32_t emgc_packet_size(const uint8_t *start, size_t available);

/* Fills in all but `offset` from a packet whose CRC holds. False if its fields are malformed. */
bool emgc_packet_read(emgc_bytes raw, emgc_packet *packet);

#endif
