#include "across.h"

#if EMGC_NEED_LOSSLESS

#define FIRST_SEARCHED 8U /* up to here, the nearest in number do as well */
#define FARTHEST 33U

/* The neighbour on the grid that is farthest back in number; below 2 if there is none. */
EMGC_INLINE int32_t across_grid(const emgc_config *config, int32_t index)
{
    uint32_t columns = config->grid_columns;
    uint32_t cells = config->grid_rows * columns;
    int32_t across = 0;
    for (uint32_t cell = 0; cell < cells; cell++) {
        for (uint32_t side = 0; side < 4 && config->grid[cell] == index; side++) {
            uint32_t away = side & 2 ? 1 : columns;
            uint32_t next = side & 1 ? cell + away : cell - away;
            bool beside = next < cells && (away == columns || next / columns == cell / columns);
            if (beside && config->grid[next] >= 0 && index - config->grid[next] > across) {
                across = index - config->grid[next];
            }
        }
    }
    return across;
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
    uint32_t across = (uint32_t)across_grid(config, (int32_t)index);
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
