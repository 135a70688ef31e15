/* Chooses a variant's format and quality by measuring the candidates. The contract of
 * codecs/codec.h applies. */
#ifndef STRATA_CODECS_IMAGE_ENCODE_H
#define STRATA_CODECS_IMAGE_ENCODE_H

#include "codecs/image/raster.h"

struct encode_plan {
    bool jpeg; /* the formats allowed */
    bool webp;
    bool grey;
    bool line_art;
    unsigned quality; /* where to start; it is raised until the floor is met */
    double floor;
    size_t max_bytes;
    struct span exif; /* for a JPEG */
};

/* Declines if nothing within max_bytes meets the floor. The raster is upright sRGB, at least
 * SSIM_WINDOW each way. */
enum codec_status encode_smallest(const struct raster *raster, const struct encode_plan *plan,
                                  struct buffer *out, struct variant_result *result,
                                  struct codec_error *error);

#endif
