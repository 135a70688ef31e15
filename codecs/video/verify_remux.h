/* Checks a file that we wrote against its source, instead of trusting muxers to keep things. */
#ifndef STRATA_CODECS_VIDEO_VERIFY_REMUX_H
#define STRATA_CODECS_VIDEO_VERIFY_REMUX_H

#include "codecs/video/clip.h"

/* Opens `bytes` as `copy`, for decoding, and declines unless it has all that a player can see
 * of `original`, but for the frames of the main track and, if it is `stripped`, the metadata.
 * Whatever the result, clip_close(copy) must follow. */
enum codec_status verify_remux(struct clip *copy, struct span bytes, const struct clip *original,
                               bool stripped, struct codec_error *error);

#endif
