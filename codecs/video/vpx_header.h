/* Which reference buffers a VP8 or VP9 frame overwrites. Any thread. */
#ifndef STRATA_CODECS_VIDEO_VPX_HEADER_H
#define STRATA_CODECS_VIDEO_VPX_HEADER_H

#include "base/buffer.h"

#include <stdbool.h>

struct vpx_updates {
    bool last;
    bool others;
};

/* Both are true of a key frame, a hidden frame, a frame that leaves its probabilities to later
 * ones, and one too short to tell. */
struct vpx_updates vp8_updates(struct span frame);
struct vpx_updates vp9_updates(struct span frame);

#endif
