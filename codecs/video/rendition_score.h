/* The video codec's compare(); see codec.h. */
#ifndef STRATA_CODECS_VIDEO_RENDITION_SCORE_H
#define STRATA_CODECS_VIDEO_RENDITION_SCORE_H

#include "codecs/codec.h"

enum codec_status rendition_score(struct span better, struct span lower,
                                  const struct layer_options *options, struct rung *score,
                                  struct codec_error *error);

#endif
