/* A picture as full-size Y, Cb and Cr planes, on which quality is measured. Any thread. */
#ifndef STRATA_CODECS_IMAGE_PLANES_H
#define STRATA_CODECS_IMAGE_PLANES_H

#include "codecs/image/raster.h"

enum {
    PLANE_COUNT = 3
};

struct planes {
    uint8_t *samples; /* one plane after another */
    size_t width;
    size_t height;
};

struct fidelity {
    double ssim; /* of luma */
    double luma_floor_met;
    double chroma_floor_met;
};

double fidelity_floor_met(struct fidelity fidelity);
/* The lower of each measure. */
struct fidelity fidelity_worse(struct fidelity a, struct fidelity b);

/* Takes the picture as it looks on a grey backdrop of this level. */
struct planes planes_create(const struct raster *raster, uint8_t backdrop);
/* Both have one size, at least SSIM_WINDOW each way. */
struct fidelity planes_compare(const struct planes *original, const struct planes *changed);
/* Likewise. Sets the rung's PSNR and MS-SSIM, which are of luma. */
void planes_study(const struct planes *original, const struct planes *changed, struct rung *rung);
void planes_free(struct planes *planes);

#endif
