/* Makes a small clip of drifting waves. */
#ifndef STRATA_TESTS_VIDEO_CLIP_H
#define STRATA_TESTS_VIDEO_CLIP_H

#include "base/buffer.h"

enum {
    VIDEO_CLIP_FRAMES = 49,
    VIDEO_CLIP_RATE = 60,
};

struct video_recipe {
    const char *muxer;
    const char *encoder;
    const char *options; /* name=value pairs, with a space between them */
};

/* The caller frees it. */
struct buffer video_clip_make(const struct video_recipe *recipe);

#endif
