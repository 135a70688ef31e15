/* Between JPEG files and rasters. The contract of codecs/codec.h applies; the caller frees the
 * raster whatever the result. */
#ifndef STRATA_CODECS_IMAGE_JPEG_PIXELS_H
#define STRATA_CODECS_IMAGE_JPEG_PIXELS_H

#include "codecs/image/colour.h"
#include "codecs/image/planes.h"
#include "codecs/jpeg/facts.h"

struct jpeg_encoding {
    unsigned quality;
    bool grey;
    bool full_chroma;
    bool as_cjpeg;    /* as `cjpeg -baseline -progressive` does: the standard's tables, and scans */
    struct span exif; /* the payloads of two segments; either may be empty */
    struct span xmp;
};

/* Of the rasters that these colours are decoded to. */
enum colour_model jpeg_pixels_model(enum jpeg_colours colours);
/* Decodes at 1/`shrink` of the size, rounded down; `shrink` is 1, 2, 4 or 8. Four-component files
 * come out as inverted CMYK. Appends any ICC profile to `icc_profile`, unless that is NULL. */
enum codec_status jpeg_pixels_decode(struct span file, unsigned shrink, struct raster *raster,
                                     struct buffer *icc_profile, struct codec_error *error);
/* The same at full size, also beyond RASTER_MAX_MEGAPIXELS. In this and the next, the caller has
 * bounded the size. */
enum codec_status jpeg_pixels_decode_whole(struct span file, struct raster *raster,
                                           struct buffer *icc_profile, struct codec_error *error);
/* The decoder's own planes of a YCbCr file, with no trip through RGB. The caller frees them. */
enum codec_status jpeg_pixels_decode_planes(struct span file, struct planes *planes,
                                            struct codec_error *error);
/* Writes a baseline JPEG, unless `as_cjpeg` is set. Ignores alpha. */
enum codec_status jpeg_pixels_encode(const struct raster *raster,
                                     const struct jpeg_encoding *encoding, struct buffer *out,
                                     struct codec_error *error);

#endif
