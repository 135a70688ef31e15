/* The codec of JPEG. Its variants are decoded, scaled down and encoded afresh for one class of
 * device. The contract of codecs/codec.h applies. */
#ifndef STRATA_CODECS_IMAGE_H
#define STRATA_CODECS_IMAGE_H

#include "codecs/codec.h"

/* Its layers are the work of codecs/jpeg. */
extern const struct codec_ops jpeg_codec;

#endif
