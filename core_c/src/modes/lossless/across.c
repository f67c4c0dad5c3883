#include "across.h"

#if EMGC_NEED_LOSSLESS

#define FIRST_SEARCHED 8U /* up to here, the nearest in number do as well */
#define FARTHEST 33U

/* How far back the lowest-numbered neighbour on the grid is; 0 if there is none. */
EMGC_INLINE int32_t across_grid(const emgc_config *config, int32_t index)
{
    const int16_t *cell = config->grid;
    int32_t columns = config->grid_columns;
    int32_t first = index;
    for (uint32_t row = 0; row < config->grid_rows; row++) {
        for (int32_t column = 0; column < columns; column++, cell++) {
            if (*cell == index) { /* as unsigned, the -1 of an empty cell is never the least */
                uint32_t up = (uint32_t)(row > 0 ? cell[-columns] : index);
                uint32_t down = (uint32_t)(row + 1 < config->grid_rows ? cell[columns] : index);
                uint32_t left = (uint32_t)cell[-(column > 0)];
                uint32_t right = (uint32_t)cell[column + 1 < columns];
                first = (int32_t)emgc_min(emgc_min(emgc_min(up, down), emgc_min(left, right)),
                                          (uint32_t)index);
            }
        }
    }
    return index - first;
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
