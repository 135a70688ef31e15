/* Variants of pictures: decoded, scaled down and encoded afresh for one class of device. The
 * contract of codecs/codec.h applies. */
#ifndef STRATA_CODECS_IMAGE_H
#define STRATA_CODECS_IMAGE_H

#include "codecs/codec.h"

/* Offers variant() and describe(); a PNG has no layers. */
extern const struct codec_ops png_codec;

/* The JPEG codec's variant(). */
enum codec_status image_jpeg_variant(struct span original, const struct variant_options *options,
                                     struct buffer *out, struct variant_result *result,
                                     struct codec_error *error);

#endif
