/* Between WebP files and rasters. The contract of codecs/codec.h applies; the caller frees the
 * raster whatever the result. */
#ifndef STRATA_CODECS_IMAGE_WEBP_PIXELS_H
#define STRATA_CODECS_IMAGE_WEBP_PIXELS_H

#include "codecs/image/raster.h"

enum {
    WEBP_PIXELS_MAX_SIDE = 16383
};

/* A picture in the planes that lossy WebP codes, ready to be encoded at many qualities. */
struct webp_planes;

/* Keeps even the colours of invisible pixels. */
enum codec_status webp_pixels_encode_exact(const struct raster *raster, struct buffer *out,
                                           struct codec_error *error);
/* About what that would give, from a sixteenth of the rows; 0 if it cannot tell. */
size_t webp_pixels_guess_exact(const struct raster *raster);
/* `sharp_chroma` keeps coloured edges clean, and takes about as long as two encodings. NULL if
 * memory runs out, which webp_planes_encode() then reports. */
struct webp_planes *webp_planes_create(const struct raster *raster, bool sharp_chroma);
/* The file's own planes, which a trip through RGB would blur. `raster` holds the same picture. */
struct webp_planes *webp_planes_of_lossy_file(struct span file, const struct raster *raster);
/* `quality` is WebP's 0 to 100. Alpha is kept exactly. */
enum codec_status webp_planes_encode(struct webp_planes *planes, unsigned quality,
                                     struct buffer *out, struct codec_error *error);
void webp_planes_destroy(struct webp_planes *planes);
/* Of a still picture. */
enum codec_status webp_pixels_decode(struct span file, struct raster *raster,
                                     struct codec_error *error);

#endif
