/* Between WebP files and rasters. The contract of codecs/codec.h applies; the caller frees the
 * raster whatever the result. */
#ifndef STRATA_CODECS_IMAGE_WEBP_PIXELS_H
#define STRATA_CODECS_IMAGE_WEBP_PIXELS_H

#include "codecs/image/raster.h"

enum {
    WEBP_PIXELS_LOSSLESS = 101,
    WEBP_PIXELS_MAX_SIDE = 16383,
};

/* `quality` is WebP's 0 to 100, or WEBP_PIXELS_LOSSLESS. Alpha is always kept exactly. */
enum codec_status webp_pixels_encode(const struct raster *raster, unsigned quality,
                                     struct buffer *out, struct codec_error *error);
/* Only for what webp_pixels_encode() wrote: no WebP from outside is ever decoded. */
enum codec_status webp_pixels_decode(struct span file, struct raster *raster,
                                     struct codec_error *error);

#endif
