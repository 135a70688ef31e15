/* JPEG. A layer is a scan of a progressive file, rewritten from the coefficients with no loss. */
#ifndef STRATA_CODECS_JPEG_JPEG_H
#define STRATA_CODECS_JPEG_JPEG_H

#include "codecs/codec.h"

extern const struct codec_ops jpeg_codec;

#endif
