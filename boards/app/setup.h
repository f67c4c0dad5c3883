/* Reads a configure command, checks it against the board, and shares out the memory. */
#ifndef SETUP_H
#define SETUP_H

#include "board.h"
#include "emgc.h"
#include "refusal.h"

/* The most frames that the encoder is given in one call. */
#define SETUP_BLOCK_FRAMES 32U

typedef struct setup_pacing {
    uint32_t period; /* of the converter's timer */
    uint32_t stride; /* conversions from one frame to the next; the channels come first */
} setup_pacing;

typedef struct setup {
    bool replay;
    emgc_config config;
    emgc_plan plan;
    void *encoder;       /* plan.memory_bytes */
    void *block;         /* SETUP_BLOCK_FRAMES frames of `sample_bytes` a sample */
    size_t sample_bytes; /* 2 up to 16 bits, else 4 */

    int32_t *previous; /* replay: a frame */

    setup_pacing pacing; /* converter */
    uint16_t *ring;
    uint32_t ring_frames;
} setup;

/* `numbers` holds the command's `count` numbers. */
refusal setup_read(setup *out, emgc_bytes numbers, uint64_t count, const board_info *board,
                   uint8_t *memory, size_t size);

#endif
