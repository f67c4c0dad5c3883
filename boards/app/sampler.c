#include "sampler.h"

#define TICKS_PER_S 1000U

static struct {
    const board_adc *adc; /* NULL once stopped */
    const setup *chosen;
    uint64_t round_start; /* index of the frame at the front of the ring */
    uint32_t position;    /* conversions in this round, when last seen */
} sampler;

static uint32_t ring_values(void)
{
    return sampler.chosen->ring_frames * sampler.chosen->pacing.stride;
}

void sampler_start(const board_info *board, const setup *chosen)
{
    cpu_mask_interrupts();
    sampler.adc = board->adc;
    sampler.chosen = chosen;
    sampler.round_start = 0;
    sampler.position = 0;
    board->adc->start(chosen->config.format.channels, chosen->pacing.period, chosen->ring,
                      ring_values());
    cpu_tick(board->clock_hz / TICKS_PER_S);
    cpu_unmask_interrupts();
}

void sampler_stop(void)
{
    cpu_mask_interrupts();
    (void)sampler_frames();
    sampler.adc->stop();
    sampler.adc = NULL;
    cpu_tick(0);
    cpu_unmask_interrupts();
}

uint64_t sampler_frames(void)
{
    if (sampler.adc != NULL) {
        /* The order matters: a position is good only if no failure has followed it yet. */
        uint32_t position = ring_values() - sampler.adc->remaining();
        if (!sampler.adc->failed()) {
            sampler.round_start += position < sampler.position ? sampler.chosen->ring_frames : 0;
            sampler.position = position;
        }
    }
    return sampler.round_start + sampler.position / sampler.chosen->pacing.stride;
}

static uint64_t frames_from(uint64_t next)
{
    cpu_mask_interrupts();
    uint64_t frames = sampler_frames();
    cpu_unmask_interrupts();
    return frames - next;
}

uint32_t sampler_read(uint64_t next, uint64_t *lost)
{
    const setup *chosen = sampler.chosen;
    uint64_t waiting = frames_from(next);
    uint32_t count = waiting < SETUP_BLOCK_FRAMES ? (uint32_t)waiting : SETUP_BLOCK_FRAMES;

    uint16_t *to = chosen->block;
    uint32_t slot = (uint32_t)(next % chosen->ring_frames);
    for (uint32_t i = 0; i < count; i++) {
        const volatile uint16_t *frame = chosen->ring + slot * chosen->pacing.stride;
        for (unsigned channel = 0; channel < chosen->config.format.channels; channel++) {
            *to++ = frame[channel];
        }
        slot = slot + 1 < chosen->ring_frames ? slot + 1 : 0;
    }

    /* Only now is it known that the DMA did not come round during the copy. Going on from the
     * middle of the ring makes for few long gaps and not many short ones. */
    waiting = frames_from(next);
    *lost = waiting < chosen->ring_frames ? 0 : waiting - chosen->ring_frames / 2;
    return *lost > 0 ? 0 : count;
}
