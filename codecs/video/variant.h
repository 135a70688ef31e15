/* Smaller pictures and lower bit rates, for a class of device. */
#ifndef STRATA_CODECS_VIDEO_VARIANT_H
#define STRATA_CODECS_VIDEO_VARIANT_H

#include "codecs/video/clip.h"

/* As codec_ops.variant(), for a clip that is open for decoding. */
enum codec_status video_variant(const struct clip *original, const struct variant_options *options,
                                struct buffer *out, struct variant_result *result,
                                struct codec_error *error);

#endif
