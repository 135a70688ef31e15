/* The JPEG codec's describe(), under the rules of codecs/codec.h. Needs no libjpeg. */
#ifndef STRATA_CODECS_JPEG_DESCRIBE_H
#define STRATA_CODECS_JPEG_DESCRIBE_H

#include "codecs/codec.h"

enum codec_status jpeg_describe(struct span input, struct buffer *text, struct codec_error *error);

#endif
