#include "codecs/jpeg/canvas.h"

#include "base/alloc.h"

#include <stdlib.h>

void canvas_open(struct canvas *canvas, struct source *source, const struct grid grids[])
{
    const struct jpeg_facts *facts = &source->facts;
    JQUANT_TBL ones;
    for (size_t i = 0; i < DCTSIZE2; i++)
        ones.quantval[i] = 1;
    canvas->samples.source = source;
    canvas->samples.spare = source_allocate(source, (size_t)facts->width * facts->component_count);
    for (unsigned i = 0; i < facts->component_count; i++) {
        const struct grid *grid = &grids[i];
        const size_t width = (facts->width + grid->across - 1) / grid->across;
        const size_t height = (facts->height + grid->down - 1) / grid->down;
        const jpeg_component_info row = {.downsampled_width = (JDIMENSION)width,
                                         .downsampled_height = DCTSIZE,
                                         .width_in_blocks = (JDIMENSION)grid->width,
                                         .height_in_blocks = 1,
                                         .h_samp_factor = 1,
                                         .v_samp_factor = 1,
                                         .quant_table = &ones};
        const size_t stride = grid->width * DCTSIZE;
        skeleton_open(&canvas->rows[i], source, &row, true);
        canvas->pixels[i] = xmalloc(stride * grid->height * DCTSIZE);
        canvas->samples.planes[i] = (struct plane){canvas->pixels[i], width, height, stride};
        canvas->samples.halved_chroma |= grid->lost != NULL;
    }
}

JBLOCK *canvas_blocks(struct canvas *canvas, unsigned component)
{
    return skeleton_row(&canvas->rows[component], 0);
}

void canvas_draw_row(struct canvas *canvas, unsigned component, size_t row)
{
    struct jpeg_decompress_struct *decoder = &canvas->rows[component].decoder;
    const size_t stride = canvas->samples.planes[component].stride;
    JSAMPROW lines[DCTSIZE];
    for (size_t y = 0; y < DCTSIZE; y++)
        lines[y] = canvas->pixels[component] + (row * DCTSIZE + y) * stride;
    jpeg_start_output(decoder, 1);
    jpeg_read_raw_data(decoder, &(JSAMPARRAY){lines}, DCTSIZE);
    jpeg_finish_output(decoder);
}

static void multiply(const JCOEF *restrict values, const UINT16 *restrict steps,
                     JCOEF *restrict out)
{
    for (size_t i = 0; i < DCTSIZE2; i++)
        out[i] = (JCOEF)(values[i] * steps[i]);
}

void canvas_draw_source(struct canvas *canvas, struct source *source)
{
    for (unsigned i = 0; i < source->facts.component_count; i++) {
        const jpeg_component_info *shape = &source->reader.comp_info[i];
        for (size_t row = 0; row < shape->height_in_blocks; row++) {
            const JBLOCK *blocks = source_block_row(source, i, row);
            JBLOCK *out = canvas_blocks(canvas, i);
            for (size_t x = 0; x < shape->width_in_blocks; x++)
                multiply(blocks[x], shape->quant_table->quantval, out[x]);
            canvas_draw_row(canvas, i, row);
        }
    }
}

void canvas_close(struct canvas *canvas)
{
    for (size_t i = 0; i < JPEG_MAX_COMPONENTS; i++) {
        skeleton_close(&canvas->rows[i]);
        free(canvas->pixels[i]);
    }
    *canvas = (struct canvas){0};
}
