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
    const uint8_t *end = at + bytes;
#if defined(__GNUC__) && UINTPTR_MAX == UINT32_MAX
    typedef uint32_t __attribute__((may_alias)) word;
    for (; ((uintptr_t)at & 3) == 0 && end - at >= 8; at += 8) {
        ((word *)(void *)at)[0] = ((word *)(void *)at)[1] = 0;
    }
#endif
    while (at != end) {
        *at++ = 0;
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
