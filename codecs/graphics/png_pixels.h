/* Decodes a still PNG with libpng. The contract of codecs/codec.h applies; the caller frees the
 * result whatever the status. */
#ifndef STRATA_CODECS_GRAPHICS_PNG_PIXELS_H
#define STRATA_CODECS_GRAPHICS_PNG_PIXELS_H

#include "codecs/image/raster.h"

/* The samples as the file's header lays them out, with no filter and no interlacing. */
struct png_rows {
    uint8_t *bytes;
    size_t row_bytes;
    size_t height;
    size_t pixel_bytes; /* rounded up */
};

/* Applies no gamma and no profile. 16-bit samples are rounded. */
enum codec_status png_pixels_decode(struct span file, struct raster *raster,
                                    struct codec_error *error);
enum codec_status png_pixels_decode_rows(struct span file, struct png_rows *rows,
                                         struct codec_error *error);

#endif
