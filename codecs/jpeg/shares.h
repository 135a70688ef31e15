/* How a block's squared coefficients add up to a variance in pixels. Pure functions. */
#ifndef STRATA_CODECS_JPEG_SHARES_H
#define STRATA_CODECS_JPEG_SHARES_H

#include "codecs/jpeg/grid.h"

/* SSIM's constant for contrast, in squared grey levels. */
#define SSIM_CONTRAST_CONSTANT 58.5F

enum variance_kind {
    VARIANCE_PLAIN,  /* over the block */
    VARIANCE_LOCAL,  /* within a window of SSIM */
    VARIANCE_HALVED, /* of the picture at half its size */
    VARIANCE_COARSE, /* of the picture at a quarter of its size */
    VARIANCE_KINDS,
};

/* In a block's own order. */
struct shares {
    float of[VARIANCE_KINDS][DCTSIZE2];
};

void shares_make(struct shares *shares, const struct grid *grid);

#endif
