/* The variants of PNG, WebP and AVIF pictures. The contract of codecs/codec.h applies. */
#ifndef STRATA_CODECS_GRAPHICS_VARIANTS_H
#define STRATA_CODECS_GRAPHICS_VARIANTS_H

#include "codecs/graphics/graphic.h"
#include "codecs/image/encode.h"

/* The graphic has passed graphic_check(). */
enum codec_status graphic_make_variant(const struct graphic *graphic,
                                       const struct variant_options *options,
                                       double perceptual_floor, const struct encode_output *output,
                                       struct codec_error *error);

#endif
