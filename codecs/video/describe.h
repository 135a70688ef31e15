/* Facts about a clip, for people. */
#ifndef STRATA_CODECS_VIDEO_DESCRIBE_H
#define STRATA_CODECS_VIDEO_DESCRIBE_H

#include "codecs/video/clip.h"

/* Appends "name: value" lines. The clip is open for decoding. */
void clip_describe(const struct clip *clip, struct buffer *text);

#endif
