/* With D(n, k) codewords of n samples and at most k pulses,
 *
 *     D(n, k) = D(n - 1, k) + D(n, k - 1) + D(n - 1, k - 1).
 *
 * Codewords are ranked by their first sample, in the order 0, 1, -1, 2, -2 ..., then by the rest.
 * Only the row n = 40 is stored; each sample steps it down to the next.
 */
#include "pulses.h"

#if EMGC_WITH_ACELP

#define LOW_MASK (((int64_t)1 << ACELP_RANK_LOW_BITS) - 1)
#define PIECE_BITS (ACELP_RANK_LOW_BITS / 2)

EMGC_INLINE void set(acelp_rank *rank, int64_t high, int64_t low)
{
    rank->high = high + (low >> ACELP_RANK_LOW_BITS);
    rank->low = low & LOW_MASK;
}

static void step_down(acelp_rank *sizes, unsigned count)
{
    int64_t high = 0; /* D(n, k - 1) + D(n - 1, k - 1) */
    int64_t low = 0;
    if (sizes[count].high == 0) { /* as is usual, and twice as fast */
        for (acelp_rank *size = sizes; size <= sizes + count; size++) {
            int64_t old_low = size->low;
            size->low -= low;
            low = old_low + size->low;
        }
        return;
    }
    for (acelp_rank *size = sizes; size <= sizes + count; size++) {
        int64_t old_high = size->high;
        int64_t old_low = size->low;
        set(size, old_high - high, old_low - low);
        high = old_high + size->high;
        low = old_low + size->low;
    }
}

static int64_t code_half(emgc_bits *bits, int64_t half, unsigned width)
{
    unsigned lower = emgc_min(width, PIECE_BITS);
    uint64_t upper = emgc_bits_field(bits, (uint32_t)(half >> PIECE_BITS), width - lower);
    return (int64_t)(upper << PIECE_BITS | emgc_bits_field(bits, (uint32_t)half, lower));
}

static void code_rank(emgc_bits *bits, acelp_rank *rank, unsigned width)
{
    unsigned lower = emgc_min(width, ACELP_RANK_LOW_BITS);
    rank->high = code_half(bits, rank->high, width - lower);
    rank->low = code_half(bits, rank->low, lower);
}

static bool reaches(const acelp_rank *rank, const acelp_rank *size)
{
    return rank->high != size->high ? rank->high > size->high : rank->low >= size->low;
}

unsigned emgc_acelp_pulse_count(uint32_t bits)
{
    unsigned count = 0;
    while (count < ACELP_MAX_PULSES && acelp_rank_bits[count + 1] <= bits) {
        count++;
    }
    return count;
}

void emgc_acelp_code_pulses(emgc_bits *bits, int8_t *pulses, unsigned count, acelp_rank *sizes)
{
    bool reading = emgc_bits_reading(bits);
    unsigned width = acelp_rank_bits[count];
    acelp_rank rank;
    set(&rank, 0, 0);
    if (reading) {
        code_rank(bits, &rank, width);
    }
    for (unsigned k = 0; k <= count; k++) {
        set(&sizes[k], acelp_codebook_sizes[k].high, acelp_codebook_sizes[k].low);
    }
    for (unsigned n = 0; n < ACELP_SUBFRAME; n++) {
        step_down(sizes, count);
        int32_t value = 0;
        for (; value != -(int32_t)count; value = value > 0 ? -value : 1 - value) {
            const acelp_rank *passed = &sizes[count - emgc_abs(value)];
            if (reading ? !reaches(&rank, passed) : value == pulses[n]) {
                break;
            }
            if (reading) {
                set(&rank, rank.high - passed->high, rank.low - passed->low);
            } else {
                set(&rank, rank.high + passed->high, rank.low + passed->low);
            }
        }
        EMGC_ASSERT(reading || value == pulses[n]);
        pulses[n] = (int8_t)value;
        count -= emgc_abs(value);
    }
    if (!reading) {
        code_rank(bits, &rank, width);
    }
}

#endif
