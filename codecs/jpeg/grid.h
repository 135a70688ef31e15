/* One component's blocks as requantising reads them: the source's own, or fewer that were made from
 * those. Runs inside the source's guard, and the memory is the source's. */
#ifndef STRATA_CODECS_JPEG_GRID_H
#define STRATA_CODECS_JPEG_GRID_H

#include "codecs/jpeg/source.h"

enum grid_role {
    GRID_LUMA, /* also each component of RGB and CMYK */
    GRID_BLUE_CHROMA,
    GRID_RED_CHROMA,
};

struct grid {
    enum grid_role role;
    size_t across; /* pixels to a sample */
    size_t down;
    size_t width; /* in blocks */
    size_t height;
    size_t unit_width; /* its blocks in each unit of an interleaved scan */
    size_t unit_height;
    const UINT16 *steps;
    const JBLOCK **rows;
    /* For each block, the variance of the detail that it no longer holds. NULL if none is gone. */
    const float *lost;
};

/* One grid for each component. */
void grids_of_source(struct grid grids[], struct source *source);
/* How far a coefficient is from the DC, counted as in a block of full-size samples. */
float grid_frequency(const struct grid *grid, size_t index);

#endif
