/* The two quality floors, and whether a measured rung meets them. Pure functions. */
#ifndef STRATA_CODECS_FLOORS_H
#define STRATA_CODECS_FLOORS_H

#include "codecs/codec.h"

/* Zero is no floor. */
struct floors {
    double ssim;
    double ssimulacra2;
};

static inline double floors_without_score(struct floors floors)
{
    return codec_floor_without_score(floors.ssim, floors.ssimulacra2);
}

/* A rung with no score, such as a video's or one from an earlier release, is judged by SSIM. */
static inline bool rung_meets(const struct rung *rung, struct floors floors)
{
    if (rung->ssimulacra2 == 0 || floors.ssimulacra2 <= 0)
        return rung->floor_met >= floors_without_score(floors);
    return rung->floor_met >= floors.ssim && rung->ssimulacra2 >= floors.ssimulacra2;
}

#endif
