/* JPEG. A layer is a scan of a progressive file, rewritten from the coefficients with no loss. */
#ifndef STRATA_CODECS_JPEG_JPEG_H
#define STRATA_CODECS_JPEG_JPEG_H

#include "codecs/codec.h"

/* The JPEG codec's layer(). */
enum codec_status jpeg_layer(struct span original, const struct layer_options *options,
                             struct buffer *layered, struct ladder *ladder,
                             struct codec_error *error);

#endif
