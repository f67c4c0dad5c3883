#include "memory.h"

void *emgc_take(emgc_arena *arena, size_t bytes)
{
    void *start = arena->base ? arena->base + arena->used : NULL;
    arena->used += (bytes + 7) & ~(size_t)7;
    return start;
}

void emgc_zero(void *memory, size_t bytes)
{
    uint8_t *at = memory;
    for (size_t i = 0; i < bytes; i++) {
        at[i] = 0;
    }
}

void emgc_copy(void *to, const void *from, size_t bytes)
{
    uint8_t *target = to;
    const uint8_t *source = from;
    for (size_t i = 0; i < bytes; i++) {
        target[i] = source[i];
    }
}
