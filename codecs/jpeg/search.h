/* Finds the cheapest depth for a component that an estimate says meets a floor. Pure. */
#ifndef STRATA_CODECS_JPEG_SEARCH_H
#define STRATA_CODECS_JPEG_SEARCH_H

#include "codecs/jpeg/estimate.h"

struct search_goal {
    struct depth start;  /* what earlier scans have sent; its DC is kept as it is */
    float loss;          /* the most for the plane's mean; a tile gets SSIM_TILE_SLACK times */
    float squared_error; /* the most for a pixel, on average */
};

/* If nothing else will do, every AC coefficient is whole. */
struct depth search_depth(const struct estimate *estimate, const struct search_goal *goal);
/* The estimated size of the scans that lead from `start` to `depth`, and of those before. */
float search_bits(const struct estimate *estimate, const struct depth *start,
                  const struct depth *depth);

#endif
