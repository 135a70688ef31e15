/* Chooses a variant's format and quality by measuring the candidates. The contract of
 * codecs/codec.h applies. */
#ifndef STRATA_CODECS_IMAGE_ENCODE_H
#define STRATA_CODECS_IMAGE_ENCODE_H

#include "codecs/image/raster.h"
#include "codecs/image/webp_extras.h"

struct encode_plan {
    bool jpeg; /* the formats allowed */
    bool webp;
    bool grey;
    bool line_art;
    unsigned quality; /* where to start; it is raised until the floors are met */
    double floor;
    double perceptual_floor; /* zero is none */
    size_t max_bytes;
    struct span exif; /* these two are for a JPEG */
    struct span xmp;
    struct webp_extras webp_extras;
};

/* Where a variant goes, as in codec_variant(). */
struct encode_output {
    struct buffer *bytes;
    struct variant_result *result;
    double *ssimulacra2;
};

/* Declines if nothing within max_bytes meets the floors. The raster is upright sRGB, at least
 * SSIM_WINDOW each way. */
enum codec_status encode_smallest(const struct raster *raster, const struct encode_plan *plan,
                                  const struct encode_output *output, struct codec_error *error);

#endif
