#include "across.h"

#if EMGC_NEED_LOSSLESS

#define FIRST_SEARCHED 8U /* up to here, the nearest in number do as well */
#define FARTHEST 33U

/* How far back the lowest-numbered neighbour on the grid is; 0 if there is none. */
EMGC_INLINE uint32_t across_grid(const emgc_config *config, uint32_t index)
{
    const uint16_t *grid = (const uint16_t *)config->grid; /* so -1 is above every channel */
    uint32_t columns = config->grid_columns;
    uint32_t cells = config->grid_rows * columns;
    uint32_t lowest = index;
    for (uint32_t cell = 0, column = 0; cell < cells; cell++) {
        uint32_t left = cell - (column > 0);
        column = column + 1 < columns ? column + 1 : 0;
        if (grid[cell] == index) {
            uint32_t around[4] = {left, cell + (column > 0), cell - columns, cell + columns};
            for (unsigned i = 0; i < 4; i++) {
                lowest = around[i] < cells ? emgc_min(lowest, grid[around[i]]) : lowest;
            }
            break;
        }
    }
    return index - lowest;
}

/* The summed |difference| of this channel less the one `back` from it. */
EMGC_INLINE uint32_t distance(const emgc_lossless_model *model, const int32_t *samples,
                              uint32_t back)
{
    const int32_t *at = samples - model->channels;
    uint32_t sum = 0;
    for (uint32_t t = 0; t < model->frames; t++) {
        int32_t before = *at - *(at - back);
        at += model->channels;
        sum += emgc_abs(*at - *(at - back) - before);
    }
    return sum;
}

EMGC_COLD uint32_t emgc_lossless_choose_across(const emgc_lossless_model *model,
                                               const emgc_config *config, uint32_t index,
                                               const int32_t *samples)
{
    uint32_t across = across_grid(config, index);
    if (across >= 2 || index < FIRST_SEARCHED) {
        return emgc_max(across, 2);
    }
    uint32_t least = UINT32_MAX;
    for (uint32_t back = emgc_min(index, FARTHEST); back >= 2; back--) {
        uint32_t sum = distance(model, samples, back);
        if (sum <= least) {
            least = sum;
            across = back;
        }
    }
    return across;
}

#endif
