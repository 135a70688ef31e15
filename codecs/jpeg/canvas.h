/* Draws whole coefficients into samples with libjpeg's own inverse DCT, a row of blocks at a time.
 * Runs inside the source's guard. */
#ifndef STRATA_CODECS_JPEG_CANVAS_H
#define STRATA_CODECS_JPEG_CANVAS_H

#include "codecs/jpeg/grid.h"
#include "codecs/jpeg/samples.h"
#include "codecs/jpeg/skeleton.h"

/* Zeroed, it can be closed. */
struct canvas {
    struct samples samples;
    uint8_t *pixels[JPEG_MAX_COMPONENTS];
    struct skeleton rows[JPEG_MAX_COMPONENTS];
};

/* With a grid for each component, for its shape. */
void canvas_open(struct canvas *canvas, struct source *source, const struct grid grids[]);
/* Room for one row of a component's blocks, to be filled with values times their steps. */
JBLOCK *canvas_blocks(struct canvas *canvas, unsigned component);
/* Draws those blocks as the given row. */
void canvas_draw_row(struct canvas *canvas, unsigned component, size_t row);
/* Draws the source's own coefficients. */
void canvas_draw_source(struct canvas *canvas, struct source *source);
/* Leaves it zeroed. */
void canvas_close(struct canvas *canvas);

#endif
