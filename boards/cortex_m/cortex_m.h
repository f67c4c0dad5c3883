/* Register access, and the system registers that every Cortex-M has. */
#ifndef CORTEX_M_H
#define CORTEX_M_H

#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(uintptr_t)(address))
#define BIT(position) (1U << (position))
#define FIELD(position, width, value) (((uint32_t)(value) & (~0U >> (32 - (width)))) << (position))

static inline uint32_t address_of(const volatile void *object)
{
    return (uint32_t)(uintptr_t)object;
}

static inline void enable_interrupt(unsigned number)
{
    REGISTER(0xE000E100U + 4 * (number / 32)) = BIT(number % 32);
}

#endif
