/* A raster's SSIMULACRA 2 score. As in that measure's own program, a picture with transparency is
 * judged on a dark and on a light backdrop, and the worse counts. One thread to an appearance. */
#ifndef STRATA_CODECS_IMAGE_APPEARANCE_H
#define STRATA_CODECS_IMAGE_APPEARANCE_H

#include "codecs/image/raster.h"

struct appearance;

/* Borrows `original`, which is sRGB and at least SSIMULACRA2_MIN_SIDE each way. */
struct appearance *appearance_create(const struct raster *original);
/* `changed` has the original's size. */
double appearance_score(struct appearance *appearance, const struct raster *changed);
/* NULL is allowed. */
void appearance_destroy(struct appearance *appearance);

#endif
