/* JPEG. A layer is a scan of a progressive file, which is written from the coefficients. */
#ifndef STRATA_CODECS_JPEG_JPEG_H
#define STRATA_CODECS_JPEG_JPEG_H

#include "codecs/codec.h"

/* The JPEG codec's layer() and layer_perceptual(). */
enum codec_status jpeg_layer(struct span original, const struct layer_options *options,
                             struct buffer *layered, struct ladder *ladder,
                             struct codec_error *error);
enum codec_status jpeg_layer_perceptual(struct span original, const struct layer_options *options,
                                        double perceptual_floor, struct buffer *layered,
                                        struct ladder *ladder, struct codec_error *error);

#endif
