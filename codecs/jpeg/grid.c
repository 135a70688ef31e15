#include "codecs/jpeg/grid.h"

#include <math.h>

void grids_of_source(struct grid grids[], struct source *source)
{
    const bool interleaved = source->facts.component_count > 1;
    for (unsigned i = 0; i < source->facts.component_count; i++) {
        const jpeg_component_info *shape = &source->reader.comp_info[i];
        const JBLOCK **rows = source_allocate(source, shape->height_in_blocks * sizeof(JBLOCK *));
        for (size_t y = 0; y < shape->height_in_blocks; y++)
            rows[y] = source_block_row(source, i, y);
        grids[i] = (struct grid){
            .role = source_is_chroma(source, i) ? (enum grid_role)i : GRID_LUMA,
            .across = source_stretch_across(source, i),
            .down = source_stretch_down(source, i),
            .width = shape->width_in_blocks,
            .height = shape->height_in_blocks,
            .unit_width = interleaved ? (size_t)shape->h_samp_factor : 1,
            .unit_height = interleaved ? (size_t)shape->v_samp_factor : 1,
            .steps = shape->quant_table->quantval,
            .rows = rows,
        };
    }
}

float grid_frequency(const struct grid *grid, size_t index)
{
    const size_t row = index / DCTSIZE;
    const float u = (float)(index % DCTSIZE) / (float)grid->across;
    const float v = (float)row / (float)grid->down;
    return sqrtf(u * u + v * v);
}
