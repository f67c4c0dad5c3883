/* Carving the caller's memory into arrays, and the two byte operations that the core needs. */
#ifndef EMGC_DSP_MEMORY_H
#define EMGC_DSP_MEMORY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* With `base` NULL an arena only measures, so one function can both size and lay out a state. */
typedef struct emgc_arena {
    uint8_t *base;
    size_t used;
} emgc_arena;

/* The next `bytes` bytes, aligned to 8; NULL when measuring. */
void *emgc_take(emgc_arena *arena, size_t bytes);

static inline bool emgc_aligned(const void *memory)
{
    return ((uintptr_t)memory & 7) == 0;
}

void emgc_zero(void *memory, size_t bytes);

/* Copies from the first byte up, so `to` may overlap `from` if it lies below it. */
void emgc_copy(void *to, const void *from, size_t bytes);

#endif
