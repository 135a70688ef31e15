/* Measures changed pictures against one original, for both floors. A picture with transparency is
 * judged on a dark and on a light backdrop, and the worse counts. One thread to a gauge. */
#ifndef STRATA_CODECS_IMAGE_GAUGE_H
#define STRATA_CODECS_IMAGE_GAUGE_H

#include "codecs/floors.h"
#include "codecs/image/planes.h"

enum {
    GAUGE_PERFECT_SCORE = 100
};

struct gauge;

/* What to reach, so that the floors hold by other programs' arithmetic too. */
struct floors gauge_aim(struct floors floors);

/* Borrows `original`, which is at least SSIM_WINDOW each way. So is all that is measured. */
struct gauge *gauge_create(const struct raster *original);
struct fidelity gauge_fidelity(const struct gauge *gauge, const struct raster *changed);
/* For an opaque original. */
struct fidelity gauge_fidelity_of_planes(const struct gauge *gauge, const struct planes *changed);
/* SSIMULACRA 2, taking the pixels for sRGB. */
double gauge_score(struct gauge *gauge, const struct raster *changed);
/* Sets the rung's PSNR and MS-SSIM, on the dark backdrop. */
void gauge_study(const struct gauge *gauge, const struct raster *changed, struct rung *rung);
/* NULL is allowed. */
void gauge_destroy(struct gauge *gauge);

#endif
