/* Builds a video's ladder, from its own layers or from a re-encode. */
#ifndef STRATA_CODECS_VIDEO_LADDER_H
#define STRATA_CODECS_VIDEO_LADDER_H

#include "codecs/video/clip.h"

/* As codec_ops.layer(), for a clip that has video and is open for decoding. */
enum codec_status video_ladder(const struct clip *original, const struct layer_options *options,
                               struct buffer *layered, struct ladder *ladder,
                               struct codec_error *error);

#endif
