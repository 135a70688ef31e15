/* The one rung of a fragmented MP4 segment: without its top temporal layer. */
#ifndef STRATA_CODECS_VIDEO_FRAGMENT_LADDER_H
#define STRATA_CODECS_VIDEO_FRAGMENT_LADDER_H

#include "codecs/codec.h"

/* As codec_ops.layer_fragment(). */
enum codec_status fragment_ladder(struct span joined, size_t init_bytes,
                                  const struct layer_options *options, struct buffer *out,
                                  struct ladder *ladder, struct codec_error *error);

#endif
