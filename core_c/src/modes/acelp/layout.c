/* Each channel's place is guessed from those before it, at a bit for each right guess. Grids
 * numbered along rows, along columns or back and forth then cost about 3 bits a channel. */
#include "layout.h"

#include "../../dsp/memory.h"

#if EMGC_WITH_ACELP

typedef struct channel_set {
    uint8_t members[EMGC_MAX_CHANNELS / 8];
} channel_set;

/* False if it was a member already. */
static bool add(channel_set *set, uint32_t index)
{
    bool member = set->members[index >> 3] >> (index & 7) & 1;
    set->members[index >> 3] |= (uint8_t)(1U << (index & 7));
    return !member;
}

EMGC_COLD void emgc_acelp_arrange(const emgc_config *config, acelp_channel *channels)
{
    channel_set placed;
    emgc_zero(&placed, sizeof placed);
    const int16_t *cell = config->grid;
    uint32_t columns = config->grid_columns;
    uint16_t recent = 0; /* the electrodes in the last `columns` cells */
    for (uint32_t row = 0; row < config->grid_rows; row++) {
        for (uint32_t column = 0; column < columns; column++, cell++) {
            bool has_above = row > 0 && *(cell - columns) >= 0;
            if (*cell >= 0) {
                channels->index = (uint16_t)*cell;
                channels->above = has_above ? recent : 0;
                channels->inner = has_above && column > 0 && cell[-1] >= 0;
                add(&placed, channels++->index);
                recent++;
            }
            recent = (uint16_t)(recent - has_above);
        }
    }
    for (uint16_t index = 0; index < config->format.channels; index++) {
        if (add(&placed, index)) {
            channels++->index = index;
        }
    }
}

uint32_t emgc_acelp_layout_bits(const emgc_config *config)
{
    uint32_t count = config->format.channels;
    return 1 + (config->grid ? count * (3 + 2 * emgc_bit_length(count - 1)) : 0);
}

static uint16_t code_guessed(emgc_bits *bits, uint32_t value, uint32_t guess, unsigned width)
{
    bool wrong = emgc_bits_flag(bits, value != guess);
    return (uint16_t)(wrong ? emgc_bits_field(bits, value, width) : guess);
}

/* The numbering is expected to go on as it did down the column, or else along the row. */
static uint32_t guess_index(const acelp_channel *channel, uint32_t place)
{
    const acelp_channel *near = channel - channel->above;
    const acelp_channel *far = near - near->above;
    if (far == near) {
        near = channel - emgc_min(place, 1);
        far = channel - emgc_min(place, 2);
    }
    return place < 2 ? place : (uint16_t)(2 * near->index - far->index);
}

EMGC_COLD bool emgc_acelp_code_layout(emgc_bits *bits, acelp_channel *channels, uint32_t count)
{
    bool mapped = false;
    for (uint32_t place = 0; place < count; place++) {
        const acelp_channel *channel = &channels[place];
        mapped = mapped || channel->index != place || channel->above > 0;
    }
    mapped = emgc_bits_flag(bits, mapped);

    channel_set placed;
    emgc_zero(&placed, sizeof placed);
    unsigned width = emgc_bit_length(count - 1);
    for (uint32_t place = 0; place < count; place++) {
        acelp_channel *channel = &channels[place];
        if (!mapped) {
            channel->index = (uint16_t)place;
            continue;
        }
        channel->above = code_guessed(bits, channel->above, place ? channel[-1].above : 0, width);
        if (channel->above > place) {
            return false;
        }
        channel->inner = channel->above > 0 && emgc_bits_flag(bits, channel->inner);
        channel->index = code_guessed(bits, channel->index, guess_index(channel, place), width);
        if (channel->index >= count || !add(&placed, channel->index)) {
            return false;
        }
    }
    return true;
}

#endif
