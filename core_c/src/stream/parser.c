/* Finds packets in a stream of bytes.
 *
 * A false header can claim megabytes, and one can start every few bytes, so checking each claim
 * from its first byte would take quadratic time. The parser notes the CRC register at every
 * MARK_BYTES of its buffer instead. A CRC is linear, so that of any span follows from the registers
 * at its two ends, and every byte is read a bounded number of times.
 */
#include "../dsp/fixed.h"
#include "../dsp/memory.h"
#include "crc.h"
#include "packet.h"

#define MARK_BYTES 64U
#define DIRECT_BYTES 256U /* spans up to this are quicker to check byte by byte */

struct emgc_parser {
    uint64_t base; /* the input offset of buffer[0] */
    uint64_t skipped;
    uint8_t *buffer;
    uint32_t *marks;  /* [i]: the register, from 0, after i * MARK_BYTES bytes of the buffer */
    uint32_t *powers; /* [k]: the factor that stands for 2^k zero bytes */
    uint32_t marked;  /* the last valid mark */
    uint32_t start;   /* the bytes not yet judged */
    uint32_t end;
    uint32_t capacity;
    uint32_t max_packet;
};

/* The spare quarter bounds how often a byte is moved down the buffer. */
static void lay_out(emgc_parser *parser, uint32_t max_packet_bytes, emgc_arena *arena)
{
    parser->max_packet =
        emgc_min(emgc_max(max_packet_bytes, EMGC_MAX_FRAMING), EMGC_MAX_PACKET_BYTES);
    parser->capacity = parser->max_packet + parser->max_packet / 4;
    emgc_take(arena, sizeof *parser);
    parser->powers = emgc_take(arena, emgc_bit_length(parser->max_packet) * sizeof(uint32_t));
    parser->marks = emgc_take(arena, (parser->capacity / MARK_BYTES + 1) * sizeof(uint32_t));
    parser->buffer = emgc_take(arena, parser->capacity);
}

size_t emgc_parser_size(uint32_t max_packet_bytes)
{
    emgc_parser parser;
    emgc_arena arena = {NULL, 0};
    lay_out(&parser, max_packet_bytes, &arena);
    return arena.used;
}

emgc_status emgc_parser_init(emgc_parser **parser, uint32_t max_packet_bytes, void *memory,
                             size_t size)
{
    *parser = NULL;
    if (!memory || size < emgc_parser_size(max_packet_bytes)) {
        return EMGC_ERR_MEMORY;
    }
    if (!emgc_aligned(memory)) {
        return EMGC_ERR_ALIGNMENT;
    }
    emgc_parser *p = memory;
    emgc_arena arena = {memory, 0};
    emgc_zero(p, sizeof *p);
    lay_out(p, max_packet_bytes, &arena);
    p->marks[0] = 0;
    uint32_t power = EMGC_CRC_ONE_BYTE;
    for (unsigned k = 0; k < emgc_bit_length(p->max_packet); k++) {
        p->powers[k] = power;
        power = emgc_crc_multiply(power, power);
    }
    *parser = p;
    return EMGC_OK;
}

static uint32_t register_at(emgc_parser *p, uint32_t at)
{
    uint32_t mark = at / MARK_BYTES;
    for (; p->marked < mark; p->marked++) {
        p->marks[p->marked + 1] =
            emgc_crc_update(p->marks[p->marked], p->buffer + p->marked * MARK_BYTES, MARK_BYTES);
    }
    return emgc_crc_update(p->marks[mark], p->buffer + mark * MARK_BYTES, at % MARK_BYTES);
}

static uint32_t span_crc(emgc_parser *p, uint32_t size)
{
    if (size <= DIRECT_BYTES) {
        return emgc_crc(p->buffer + p->start, size);
    }
    uint32_t carried = ~register_at(p, p->start);
    for (unsigned k = 0; size >> k != 0; k++) {
        if (size >> k & 1) {
            carried = emgc_crc_multiply(carried, p->powers[k]);
        }
    }
    return ~(register_at(p, p->start + size) ^ carried);
}

static bool crc_holds(emgc_parser *p, uint32_t size)
{
    const uint8_t *tail = p->buffer + p->start + size - EMGC_CRC_BYTES;
    uint32_t stated =
        tail[0] | (uint32_t)tail[1] << 8 | (uint32_t)tail[2] << 16 | (uint32_t)tail[3] << 24;
    bool holds = stated == span_crc(p, size - EMGC_CRC_BYTES);
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
    holds |= tail[0] != 0xFF;
#endif
    return holds;
}

/* False if the buffer is empty or, unless the input has `ended`, stops inside a possible packet. */
static bool find(emgc_parser *p, bool ended, emgc_packet *packet)
{
    for (; p->start < p->end; p->start++, p->skipped++) {
        const uint8_t *at = p->buffer + p->start;
        if (*at != EMGC_SYNC) {
            continue;
        }
        uint32_t available = p->end - p->start;
        uint32_t size = emgc_packet_size(at, available);
        if (size == EMGC_HEADER_BAD || (size != EMGC_HEADER_SHORT && size > p->max_packet)) {
            continue;
        }
        if (size > available) {
            if (ended) {
                continue;
            }
            return false;
        }
        if (crc_holds(p, size) && emgc_packet_read((emgc_bytes){at, size}, packet)) {
            packet->offset = p->base + p->start;
            p->start += size;
            return true;
        }
    }
    return false;
}

static void refill(emgc_parser *p, emgc_bytes *input)
{
    uint32_t waiting = p->end - p->start;
    if (p->end == p->capacity || p->start >= waiting) {
        emgc_copy(p->buffer, p->buffer + p->start, waiting);
        p->base += p->start;
        p->start = p->marked = 0;
        p->end = waiting;
    }
    uint32_t room = p->capacity - p->end;
    uint32_t size = input->size < room ? (uint32_t)input->size : room;
    emgc_copy(p->buffer + p->end, input->data, size);
    p->end += size;
    input->data += size;
    input->size -= size;
}

bool emgc_parser_next(emgc_parser *parser, emgc_bytes *input, emgc_packet *packet)
{
    while (!find(parser, input == NULL, packet)) {
        if (!input || input->size == 0) {
            return false;
        }
        refill(parser, input);
    }
    return true;
}

uint64_t emgc_parser_skipped(const emgc_parser *parser)
{
    return parser->skipped;
}
